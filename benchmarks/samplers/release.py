"""The last release as a baseline: its commit, unpacked under another package name."""

import importlib
import io
import shutil
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.problems.catalogue import CACHE

#: The method's name in the benchmarks.
RELEASE = "release"
_COMMIT, _NAME = "ad570c4", "optuna_nsma_released"


def _unpack(folder: Path) -> None:
    command = ["git", "archive", "--format=zip", _COMMIT, "optuna_nsma"]
    archive = subprocess.run(command, cwd=CACHE.parent, capture_output=True, check=True)
    CACHE.mkdir(exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=CACHE))
    with zipfile.ZipFile(io.BytesIO(archive.stdout)) as files:
        for name in (name for name in files.namelist() if not name.endswith("/")):
            path = draft / name.replace("optuna_nsma", _NAME)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(files.read(name).decode().replace("optuna_nsma", _NAME))
    try:
        draft.rename(folder)
    except OSError:  # another process was quicker
        shutil.rmtree(draft)


@cache
def released_sampler() -> Any:
    if not (folder := CACHE / _COMMIT).exists():
        _unpack(folder)
    sys.path.append(str(folder))
    return importlib.import_module(_NAME).NSMABatchSampler
