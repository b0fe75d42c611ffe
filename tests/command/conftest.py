import pytest

from optuna_nsma._command.main import main
from tests.command.cases import EXPERIMENT, Outcome


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that has ``experiment.toml``."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "experiment.toml").write_text(EXPERIMENT, encoding="utf-8")

    def run(command, sheet="results.csv", *options):
        experiment = [] if command == "init" else ["experiment.toml"]
        status = main([command, *experiment, sheet, *map(str, options)])
        return Outcome(status, *capsys.readouterr())

    return run
