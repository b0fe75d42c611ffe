"""Release 0.2.0 as a peer: its commit, unpacked under another package name."""

import importlib
import io
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

_COMMIT, _NAME = "468c740", "optuna_nsma_0_2_0"


@cache
def released_sampler() -> Any:
    command = ["git", "archive", "--format=zip", _COMMIT, "optuna_nsma"]
    archive = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, check=True
    )
    folder = Path(tempfile.mkdtemp())
    with zipfile.ZipFile(io.BytesIO(archive.stdout)) as files:
        for name in (name for name in files.namelist() if name.endswith(".py")):
            path = folder / name.replace("optuna_nsma", _NAME)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(files.read(name).decode().replace("optuna_nsma", _NAME))
    sys.path.append(str(folder))
    return importlib.import_module(_NAME).NSMABatchSampler
