"""Raw results: one JSON line a run, appended as each ends, so that any job can resume."""

import json
from pathlib import Path
from typing import Any

Row = dict[str, Any]

DIRECTORY = Path(__file__).parents[1] / "results"


def read(name: str, directory: Path = DIRECTORY) -> list[Row]:
    path = directory / f"{name}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def append(name: str, row: Row, directory: Path = DIRECTORY) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    with (directory / f"{name}.jsonl").open("a") as file:
        file.write(json.dumps(row, separators=(",", ":")) + "\n")
