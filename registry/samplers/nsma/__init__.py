from optuna_nsma import NSMABatchSampler, SolverOptions, StudyModel, fit_model

__all__ = ["NSMABatchSampler", "SolverOptions", "StudyModel", "fit_model"]
