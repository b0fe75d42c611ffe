"""The last release as a baseline: its commit, unpacked under another package name."""

import importlib
import io
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

#: The method's name in the benchmarks.
RELEASE = "release"
_COMMIT, _NAME = "1984ca0", "optuna_nsma_released"


@cache
def released_sampler() -> Any:
    command = ["git", "archive", "--format=zip", _COMMIT, "optuna_nsma"]
    archive = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, check=True
    )
    folder = Path(tempfile.mkdtemp())
    with zipfile.ZipFile(io.BytesIO(archive.stdout)) as files:
        for name in (name for name in files.namelist() if name.endswith(".py")):
            path = folder / name.replace("optuna_nsma", _NAME)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(files.read(name).decode().replace("optuna_nsma", _NAME))
    sys.path.append(str(folder))
    return importlib.import_module(_NAME).NSMABatchSampler
