"""Regret, speed and parallel runs, beside other samplers. See docs/benchmarks.md."""

import os
import sys

# One thread a run. The libraries read these when they load, so later they would only leak.
if "numpy" not in sys.modules:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
