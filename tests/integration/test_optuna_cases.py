from functools import partial

import pytest

from optuna_nsma import NSMABatchSampler, SolverOptions

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="not in older Optuna")


class TestOptunaCases(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture(params=["adaptive", "nsma-x"])
    def sampler(self, request):
        # With one start-up trial the cases reach the model. They test no value's quality.
        quick = {"batch_size": 5, "solver_options": SolverOptions(population_size=8, generations=1)}
        return partial(NSMABatchSampler, strategy=request.param, n_startup_trials=1, **quick)
