from optuna_nsma import Mixture, NSMABatchSampler, SolverOptions, StudyModel, explain, fit_model

__all__ = ["Mixture", "NSMABatchSampler", "SolverOptions", "StudyModel", "explain", "fit_model"]
