import optuna
import optunahub


def objective(trial: optuna.Trial) -> float:
    x = trial.suggest_float("x", -5, 5)
    layers = trial.suggest_int("layers", 1, 8)
    return (x - 2) ** 2 + abs(layers - 3)


module = optunahub.load_module("samplers/nsma")
study = optuna.create_study(sampler=module.NSMABatchSampler())
study.optimize(objective, n_trials=30, n_jobs=4)
print(study.best_params)
