"""How workers share batches: the claim protocol, and Optuna's own queue."""
