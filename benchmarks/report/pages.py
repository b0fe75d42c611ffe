"""Turns raw results into the docs' tables and plots."""

import re
from functools import cache, partial
from pathlib import Path

from benchmarks.harness import results
from benchmarks.report import (
    ablation,
    advice,
    budgets,
    earlier_tasks,
    gaps,
    hard_constraints,
    knowledge,
    laboratory,
    live,
    paper,
    plots,
    recorded,
    regret,
    small_budgets,
    timings,
    trade_offs,
    troubles,
    tutorials,
    usual,
    workers,
)

DOCS = Path(__file__).parents[2] / "docs"

_TABLES = {
    "regret": regret.against_peers,
    "settings": regret.other_settings,
    "ablation": ablation.effects,
    "headline": usual.headline,
    "usual": usual.by_workers,
    "usual-models": usual.by_model,
    "written": usual.written,
    "unseen-networks": usual.unseen_networks,
    "live": live.by_trials,
    "live-shares": live.shares,
    "long-studies": live.long_studies,
    "boosting": live.boosting,
    "hpob": gaps.hpob,
    "live-coverage": live.coverage,
    "gap-shares": gaps.shares,
    "multi": trade_offs.missing,
    "needles": hard_constraints.needles,
    "reproduction": paper.reproduction,
    "whole-paper": paper.whole_study,
    "speed": timings.speed,
    "parallel": timings.parallel,
    "wide": timings.wide,
    "out-of-step": workers.out_of_step,
    "recommendations": knowledge.recommendations,
    "limits": knowledge.limits,
    "sources": earlier_tasks.sources,
    "wrong-prior": earlier_tasks.wrong_prior,
    "recorded": recorded.told_and_untold,
    "first-trials": small_budgets.first,
    "pruners": small_budgets.with_pruners,
    "tutorials": tutorials.by_study,
    "tutorial-faults": tutorials.faults,
    "changes": tutorials.changes,
    "mixtures": laboratory.mixtures,
    "lists": laboratory.lists,
    "advice": advice.findings,
    "live-advice": advice.live_findings,
    "confirmations": advice.confirmations,
    "importances": advice.importances,
    "troubles": troubles.worth,
    "equal-cost": budgets.at_equal_cost,
    "money-needed": budgets.money_needed,
    "examples": budgets.examples,
}
_MARKED = re.compile(r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def write(directory: Path, docs: Path) -> None:
    """Refill each ``<!-- table: name -->`` block in the pages, and redraw the plots."""
    read = cache(partial(results.read, directory=directory))

    def refill(match: re.Match[str]) -> str:
        header, *rows = _TABLES[match[2]](read)
        lines = [
            "| " + " | ".join(map(str, row)) + " |\n"
            for row in [header, ["---"] * len(header), *rows]
        ]
        return match[1] + "".join(lines) + match[3]

    for page in [*docs.rglob("*.md"), *docs.parent.glob("README.md")]:
        page.write_text(_MARKED.sub(refill, page.read_text()))
    plots.draw(read, docs / "images")
