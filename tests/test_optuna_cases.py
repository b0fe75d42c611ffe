from functools import partial

import pytest
from optuna.testing import pytest_samplers as cases

from optuna_nsma import NSMABatchSampler


class TestOptunaCases(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture(params=["adaptive", "nsma-x"])
    def sampler(self, request):
        # With one start-up trial the cases reach the model.
        return partial(NSMABatchSampler, strategy=request.param, n_startup_trials=1)
