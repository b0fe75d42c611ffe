"""What the command suggests, reports and drafts."""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from optuna_nsma._command.experiment import read_experiment
from tests.command.cases import EXPERIMENT, HEADER, measured, results, text_of, write
from tests.helpers import ROOT, distinct


def settings(row):
    return [float(row["heat"]), float(row["hours"]), row["solvent"].lstrip("'")]


def best_rows(out):
    """The cells of the report's first table."""
    return [line.split() for line in out.partition("\n\n")[0].splitlines() if re.match(r"\d", line)]


def test_a_campaign_from_nothing_finds_the_best_settings(run):
    done = []
    for _ in range(6):
        asked = [*map(settings, run("suggest", "results.csv", "-n", 4).rows)]
        done += [[*each, measured(*each)] for each in asked]
        write("results.csv", text_of([HEADER, *done]))
    assert max(row[-1] for row in done) > 84.9
    assert all(len(str(row[1])) <= 4 and row[0] % 0.5 == 0 for row in done)


@pytest.mark.parametrize("name", ["results.csv", "results.xlsx"])
def test_rows_under_way_are_not_suggested_again(name, run):
    rows = [row for _ in range(3) for row in run("suggest", name, "-n", 3, "--append").rows]
    assert distinct([tuple(settings(row)) for row in rows])
    assert "9 rows: 9 under way." in run("report", name).out


def test_a_grid_that_runs_out_gives_fewer_rows_and_says_so(run):
    write("experiment.toml", '[parameters]\nx={low=1,high=5,step=1}\n[objectives]\ny="minimize"')
    write("results.csv", "x,y\n1,1\n3,\n4,failed\n")
    outcome = run("suggest", "results.csv", "-n", 4)
    assert sorted(row["x"] for row in outcome.rows) == ["2", "5"]
    assert "Only 2 of 4 rows" in outcome.err


BLEND = """
[parameters]
a = { low = 0, high = 100 }
b = { low = 0, high = 100 }
c = { low = 5, high = 60 }
[objectives]
taste = "maximize"
cost = "minimise"
[errors]
taste = "sem"
[limits]
salt = { max = 30 }
[[linear_limits]]
weights = { a = 1, b = -0.3 }
max = 20.0004
[[mixtures]]
ingredients = ["a", "b", "c"]
total = 100
"""


def test_rounded_suggestions_keep_to_mixtures_and_limits(run):
    write("experiment.toml", BLEND)
    done = []
    for _ in range(3):
        for row in run("suggest", "results.csv", "-n", 5).rows:
            a, b, c = (Decimal(row[name]) for name in "abc")
            assert a + b + c == 100
            assert a - Decimal("0.3") * b <= Decimal("20.0004")
            assert max(len(row[name]) for name in "abc") <= 8
            done.append([a, b, c, a, 2 * a + b, 0.1, c])
        write("results.csv", text_of([[*row], *done, [10, 80, 10, 99, 0, 0.1, ""]]))
    status, out, err = run("report")
    best = [int(row[0]) for row in best_rows(out)]
    assert status == 0
    assert best
    assert all(done[number - 2][-1] <= 30 for number in best)
    assert "'salt' at most 30 and 1 * 'a' + -0.3 * 'b' at most 20.0004." in " ".join(out.split())
    assert "Row 17 of results.csv has no 'salt', so it counts as under way" in err


def test_candidates_come_with_their_labels_and_only_once(run):
    listed = [[*row[:3], f"#{n}"] for n, row in enumerate(results(6) + results(2))]
    write("list.csv", text_of([[*HEADER[:3], "name"], *listed], ";"))
    write("experiment.toml", f'candidates = "list.csv"{EXPERIMENT}')
    rows = [
        row for _ in range(3) for row in run("suggest", "results.csv", "-n", 3, "--append").rows
    ]
    assert sorted([*settings(row), row["name"]] for row in rows) == sorted(listed)
    write("list.csv", text_of([HEADER[:3], listed[0][:3], [], [500, 1, "éther"]]))
    assert "Row 4 of list.csv has '500' in the column 'heat'" in run("suggest").err


def test_the_report_speaks_of_the_sheets_rows_and_an_edit_is_a_correction(run):
    rows = results(30)
    rows[11][-1] = 890
    write("results.csv", text_of([["A title"], [], HEADER, *rows[:5], [], *rows[5:]]))
    out = " ".join(run("report").out.split())
    assert "The result of row 16, 890, disagrees" in out
    assert "correct the cell or delete the row" in out
    assert "16" not in [row[0] for row in best_rows(run("report").out)]
    del rows[11]
    write("results.csv", text_of([HEADER, *rows]))
    first = best_rows(run("report").out)[0]
    assert int(first[0]) == 2 + np.argmax([row[-1] for row in rows])


@pytest.mark.parametrize("trouble", ["noise", "failures", "limit", "left out", "flat"])
def test_no_advice_has_python_in_it(trouble, run):
    rng, experiment = np.random.default_rng(0), EXPERIMENT
    rows = [[*row, row[0]] for row in results(40)]
    experiment += {"noise": 'other = "minimize"', "limit": "[limits]\nother.max = 55"}.get(
        trouble, ""
    )
    for row in rows:
        changed = {"noise": row[3] + rng.normal(0, 6), "flat": 1}
        row[3] = changed.get(trouble, "failed" if trouble == "failures" and row[0] < 45 else row[3])
    rows[0][0] = 92 if trouble == "left out" else rows[0][0]
    write("experiment.toml", experiment)
    write("results.csv", text_of([[*HEADER, "other"], *rows]))
    advice = " ".join(run("report").out.split())
    word = {"noise": "noisy", "failures": "Rows failed", "limit": "[[linear_limits]]"}
    assert (word | {"left out": "leave out row 2", "flat": "same result"})[trouble] in advice
    assert not re.search(
        r"\w\(|trial|study|hypervol|feasib|sampler|(?<!linear)_[a-z]", advice, re.IGNORECASE
    )


def test_the_report_has_the_sheets_own_names_and_identifiers(run):
    name, rows = "EtOH 95\N{NO-BREAK SPACE}%", results(24)
    write("experiment.toml", EXPERIMENT.replace("heat", f'"{name}"').replace("90", "60"))
    rows = [[f"S-{n}", min(row[0], 60), *row[1:]] for n, row in enumerate(rows)]
    rows = [[*row[:4], measured(*row[1:4])] for row in rows]
    write("results.csv", text_of([["Sample code", name, *HEADER[1:]], *rows]))
    out, best = run("report").out, int(np.argmax([row[-1] for row in rows]))
    assert best_rows(out)[0][:2] == [str(best + 2), f"(S-{best})"]
    assert f"'{name}'" in out


def test_a_draft_runs_as_it_stands(run):
    rows = [[n, *row, "ok" * (n % 2)] for n, row in enumerate(results())]
    write("results.csv", text_of([["Run", 'heat "°C"', *HEADER[1:], "Remark"], *rows], "\t"))
    write("experiment.toml", draft := run("init").out)
    experiment = read_experiment(Path("experiment.toml"))
    assert "°C" in draft
    assert "éther" in draft
    assert [*experiment.space, *experiment.objectives] == ['heat "°C"', *HEADER[1:]]
    assert len(run("suggest").rows) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "[objectives]",
            "[objective]",
            "unknown key 'objective'. The nearest known one is 'objectives'",
        ),
        ("high = 48", "hihg = 48", "parameters.hours has the unknown key 'hihg'.* 'high'"),
        ("maximize", "biggest", "objectives.yield is 'biggest'.* 'maximize' or 'minimize'"),
        ("low = 1,", 'low = "__import__(1)",', "parameters.hours.low must be a number"),
        ("low = 1,", "low = 0,", "parameters.hours has log = true"),
        ("0.5", "0.3", "parameters.heat needs a step"),
        ("0.5", "0,5", r"not valid TOML: .*line 3"),
        ("yield =", "heat =", "'heat' two roles"),
        ('"maximize"', '"maximize"\n[errors]\nyeild = "sem"', "'yeild'.* 'yield'"),
        ('"maximize"', '"maximize"\n[[mixtures]]\ningredients=["heat","hour"]\ntotal=1', "'hours'"),
        ('"maximize"', '"maximize"\n[[mixtures]]\ningredients=["heat","hours"]\ntotal=1', "sum"),
        ('"maximize"', '"maximize"\n[[linear_limits]]\nweights.heat=1\nmax=1', "linear_limits"),
        ("[parameters]", 'candidates = "no.csv"\n[parameters]', "no.csv, which does not exist"),
    ],
)
def test_a_bad_experiment_gets_one_line(old, new, message, run):
    write("experiment.toml", EXPERIMENT.replace(old, new))
    status, out, err = run("suggest", "results.csv", "--append")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert re.match(f"optuna-nsma: experiment.toml.*{message}", err)
    assert not Path("results.csv").exists()


def test_the_page_never_overwrites_an_input_and_a_missing_sheet_is_named(run):
    assert "results.csv: No such file" in run("report").err
    write("results.csv", text := text_of([HEADER, *results()]))
    write("other.csv", text)
    for name in ("results.csv", "other.csv"):
        assert "would overwrite" in run("report", "results.csv", "--html", name).err
        assert Path(name).read_bytes() == text.encode()


@pytest.mark.parametrize("index", range(2))
def test_the_manuals_files_run(index, run):
    text = (ROOT / "docs/command.md").read_text()
    write("experiment.toml", re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[index])
    write("stock.csv", "flour,water,salt\n60,39,1\n55,45,0\n48,50,2\n")
    assert len(run("suggest", "results.csv", "-n", 2, "--append").rows) == 2


@pytest.mark.parametrize("column", ["price", "duration"])
def test_a_cost_column_steers_suggestions_to_cheap_settings(run, column):
    rows = [[*row[:3], round(90 - (row[0] - 70) ** 2 / 50, 2), row[1]] for row in results(12)]
    write("results.csv", text_of([[*HEADER, column], *rows], ";"))
    hours = []
    for top in ("", f'cost = "{column}"'):
        write("experiment.toml", top + EXPERIMENT)
        lines = run("suggest", "results.csv", "-n", 8).out.splitlines()[1:]
        hours.append(sum(float(re.split("[,;]", line)[1]) for line in lines))
    assert hours[1] < 0.5 * hours[0]
    rows[3][4] = "dear"
    write("results.csv", text_of([[*HEADER, column], *rows]))
    assert re.search(f"ow 5.*'{column}'", run("suggest").err)


def test_rows_from_before_a_range_or_a_choice_went_are_learnt_from(run):
    write("results.csv", text_of([HEADER, *results(24)]))
    narrowed = EXPERIMENT.replace("low = 20", "low = 60").replace('"éther", ', '"water", ')
    write("experiment.toml", narrowed)
    outcome = run("suggest", "results.csv", "-n", 4)
    heats, hours, solvents = zip(*map(settings, outcome.rows), strict=True)
    assert min(heats) >= 60
    assert "éther" not in solvents
    assert 4 < np.median(hours) < 16
    assert "are in rows 2, " in outcome.err
    assert "éther" not in run("report").out


def test_failed_may_stand_in_every_measured_column(run):
    write("experiment.toml", f'{EXPERIMENT}[errors]\nyield = "sem"\n[limits]\nph.max = 7')
    rows = [[*row, 0.1, 6] for row in results(3)] + [[50, 2, "éther", *["failed"] * 3]]
    write("results.csv", text_of([[*HEADER, "sem", "ph"], *rows]))
    assert "4 rows: 3 complete and 1 failed." in run("report").out


def test_labels_may_be_called_number_or_state(run):
    listed = [[*row[:3], 70 + n, "failed"] for n, row in enumerate(results(4))]
    write("list.csv", text_of([[*HEADER[:3], "number", "State"], *listed]))
    write("experiment.toml", f'candidates = "list.csv"{EXPERIMENT}')
    rows = [row for _ in "ab" for row in run("suggest", "results.csv", "-n", 2, "--append").rows]
    assert sorted((row["number"], row["State"]) for row in rows) == [
        (f"7{n}", "failed") for n in "0123"
    ]
    assert "4 under way." in run("report").out


def test_a_row_that_breaks_a_linear_limit_is_not_among_the_best(run):
    text = "[parameters]\nx = {low=0, high=100}\n[objectives]\ny = 'maximize'\n"
    write("experiment.toml", f"{text}[[linear_limits]]\nweights.x = 1\nmax = 5")
    write("results.csv", "x,y\n1,1\n5.9,9\n5.04,5\n3,3\n")
    assert best_rows(run("report").out)[0] == ["4", "5", "5.04"]


def test_a_draft_tells_settings_from_names_units_and_results(run):
    write(
        "results.csv",
        "Sample code,solvent,formula,mass,heat,yield\n,,,g/mol,degC,%\n"
        "S-01,water,H2O,18,20,55\nS-02,ethanol,C2H6O,46,40,>90\nS-03,water,H2O,18,60,71\n"
        "S-04,Ethanol,C2H6O,46,80,60\nMean,,,32,50,69\n",
    )
    write("experiment.toml", run("init").out)
    experiment = read_experiment(Path("experiment.toml"))
    assert [*experiment.space, *experiment.objectives] == ["solvent", "heat", "yield"]
    assert len(experiment.parameters["solvent"].choices) == 2
