from functools import partial

import pytest

from optuna_nsma import NSMABatchSampler

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="not in older Optuna")


class TestOptunaCases(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture(params=["adaptive", "nsma-x"])
    def sampler(self, request):
        # With one start-up trial the cases reach the model.
        return partial(NSMABatchSampler, strategy=request.param, n_startup_trials=1)
