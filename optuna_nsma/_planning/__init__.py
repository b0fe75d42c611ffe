"""From observations to a batch: GP, Pareto front, q points. Arrays only; nothing of Optuna."""
