"""The table of what each heuristic is worth on real problems."""

from benchmarks.experiments.troubles import TROUBLES
from benchmarks.harness import compare, factorial
from benchmarks.harness.compare import Case
from benchmarks.harness.gap import ends_of_gap, gaps_of
from benchmarks.harness.results import Row
from benchmarks.harness.sets import SETS
from benchmarks.report.statistics import Reader, Table

_TITLES = {"constrained": "engineering designs", "multi": "several objectives"}


def _gaps(rows: list[Row]) -> dict[Case, float]:
    ends = {name: ends_of_gap(rows, name) for name in {row["problem"] for row in rows}}
    return {
        Case(*(row[field] for field in Case._fields)): float(
            gaps_of(row["curve"][-1], *ends[row["problem"]])
        )
        for row in rows
    }


def worth(read: Reader) -> Table:
    table: Table = [["Study", "Variant", "Change in the gap"]]
    for name, trouble in TROUBLES.items():
        if rows := [row for row in read("troubles") if row["set"] == name]:
            scores = compare.scores(rows) if name in SETS else _gaps(rows)
            switches = [*map(factorial.parsed, trouble.switches)]
            are_logs = name in SETS and SETS[name].is_smooth
            for part, (change, margin) in factorial.effects(
                scores, switches, are_logs=are_logs
            ).items():
                title = _TITLES.get(name, name).capitalize()
                table.append([title, f"`{part}`", f"{change:+.0%} ± {100 * margin:.0f}"])
    return table
