"""How trials get their points: the claim protocol, start-up, and Optuna's own queue."""
