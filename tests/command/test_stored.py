"""``optuna-nsma report`` on a stored study."""

import os
import sqlite3
from pathlib import Path

import optuna
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend

from optuna_nsma import explain
from optuna_nsma._command.main import main
from tests.helpers import bowl, explored, free_port


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("source", ["sqlite:///my #1.db", "my #1.db", "study.log"])
def test_it_prints_what_explain_does_and_writes_only_the_page(source, capsys):
    is_journal = source.endswith(".log")
    storage = JournalStorage(JournalFileBackend(source)) if is_journal else "sqlite:///my #1.db"
    study = explored(bowl, 16, storage=storage, study_name="<b>mine")
    before = files()
    assert main(["report", source, "--html", "page.html"]) == 0
    assert capsys.readouterr().out == f"{explain(study)}\n"
    after = files()
    assert b"<h1>&lt;b&gt;mine</h1>" in after.pop("page.html")
    assert after == before


@pytest.mark.parametrize(
    "source",
    ["sqlite:///typo.db", "typo.log", "sqlite:///other.db", "notes.txt", "sqlite://", "a.toml"],
)
def test_anything_else_gets_one_line_and_makes_no_database(source, capsys):
    sqlite3.connect("other.db").execute("create table theirs (x)").connection.close()
    Path("notes.txt").write_text("Not a journal.\nAt all.\n")
    before = files()
    assert main(["report", source]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert files() == before


def test_a_study_of_a_later_release_gets_one_line(capsys):
    study = optuna.create_study(storage="sqlite:///study.db")
    study.add_trial(optuna.create_trial(value=0, system_attrs={"nsma:claim": {"format": 99}}))
    assert main(["report", "study.db"]) == 2
    assert "Upgrade optuna-nsma" in capsys.readouterr().err


@pytest.mark.parametrize("server", ["POSTGRESQL", "MYSQL"])
def test_a_study_on_a_server(server, unavailable, capsys):
    url = os.environ.get(f"NSMA_TEST_{server}_URL") or unavailable(f"no server: {server}")
    study = explored(bowl, 3, storage=url)
    assert main(["report", url, "--study-name", study.study_name]) == 0
    assert "3 trials: 3 complete." in capsys.readouterr().out


def test_several_studies_are_listed(capsys):
    for name in ("first", "second"):
        optuna.create_study(storage="sqlite:///study.db", study_name=name)
    for option in ([], ["--study-name", "third"]):
        assert main(["report", "sqlite:///study.db", *option]) == 2
        assert capsys.readouterr().err.splitlines()[1:] == ["first", "second"]
    assert main(["report", "sqlite:///study.db", "--study-name", "second"]) == 0


@pytest.mark.parametrize(
    "url",
    [
        "postgresql+psycopg2://me:s3cret@127.0.0.1:{}/db",
        "mysql+pymysql://me@127.0.0.1:{}/db?password=s3cret",
        "redis://:s3cret@127.0.0.1:{}",
        "no-such-kind://me:s3cret@127.0.0.1:{}/db",
    ],
)
@pytest.mark.parametrize("call", ["report {}", "report a b {}", "init {}", "{}"])
def test_a_password_is_never_shown(url, call, capsys):
    assert main(call.format(url.format(free_port())).split()) == 2
    assert "s3cret" not in "".join(capsys.readouterr())
