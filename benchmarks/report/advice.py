"""Tables of how often `explain` and `confirm` are right."""

from benchmarks.experiments.advice import TROUBLES
from benchmarks.harness.results import Row
from benchmarks.report.tables import NAMES, Reader, Table, select


def _share(hits: list[bool]) -> str:
    return f"{sum(hits)} of {len(hits)}" if hits else ""


def is_false(row: Row, kind: str) -> bool:
    """It was raised without cause, or it names a parameter that is not to blame."""
    planted, named = row["planted"].get(kind), row["raised"].get(kind)
    return named is not None and (planted is None or not set(named) <= set(planted))


def findings(read: Reader) -> Table:
    """A changed objective silences other advice, so in those studies only it is looked for."""
    table, rows = [["Kind", "Found", "False, when given"]], read("advice")
    for kind in (*TROUBLES, "infeasible", "suspect"):
        troubled = [row for row in rows if kind in row["planted"]]
        troubled = [r for r in troubled if kind == TROUBLES[-1] or TROUBLES[-1] not in r["planted"]]
        found = [kind in row["raised"] and not is_false(row, kind) for row in troubled]
        false = [is_false(row, kind) for row in rows if kind in row["raised"]]
        name = "`failures`, of a constraint" if kind == "infeasible" else f"`{kind}`"
        table.append([name, _share(found), _share(false) or "never given"])
    return table


def live_findings(read: Reader) -> Table:
    checks = [check for row in read("live-advice") for check in row["checks"]]
    table = [["Kind", "False, when given", "The wider range did better"]]
    for kind in sorted({check["kind"] for check in checks}):
        own = [check for check in checks if check["kind"] == kind]
        helped = [check["helped"] for check in own if "helped" in check]
        table.append([f"`{kind}`", _share([not check["true"] for check in own]), _share(helped)])
    return table


def confirmations(read: Reader) -> Table:
    table = [["Studies", "Baseline", "Checks", "The interval held the truth", "It was above 0"]]
    for kind in ("simulated", "live"):
        rows = [row for row in read("confirmations") if row["problem"].startswith(kind)]
        for case, words in (("gain", "Poor"), ("no gain", "The best trial's")) if rows else ():
            count = sum(row["checks"] for row in rows)
            shares = (sum(row[case][key] for row in rows) / count for key in ("held", "clear"))
            table.append([kind.title(), words, count, *(f"{share:.0%}" for share in shares)])
    return table


def importances(read: Reader) -> Table:
    table = [["The study's sampler", "`report.importances`", "Optuna's default"]]
    for method in ("adaptive", "tpe", "random"):
        rows = select(read("importances"), method=method)
        cells = (_share([row[evaluator] for row in rows]) for evaluator in ("ours", "optuna"))
        table.append([NAMES.get(method, "Ours"), *cells])
    return table
