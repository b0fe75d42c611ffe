"""Tables of the default strategy's results against its peers'."""

from benchmarks.harness.statistics import Ratio, ratio
from benchmarks.harness.suites import SUITES
from benchmarks.report.tables import NAMES, SIZES, Reader, Table, seeds, select

PEERS = ("gp", "tpe", "cmaes", "random", "centre")
_COLUMNS = ["Regret ratio (95% interval)", "Median problem", "Problems won"]
_SETTINGS = {
    "large-batches": ("q = 64, 266 evaluations", "tpe"),
    "added-noise": ("noise of 5% of the spread", "gp"),
    "sparse": ("5 of 40 parameters matter", "gp"),
    "sequential": ("q = 1", "gp"),
}


def _cells(result: Ratio) -> list[str]:
    return [str(result), f"{result.median:.2f}", f"{result.wins:.0%}"]


def against_peers(read: Reader) -> Table:
    table = [["Peer", "Dimensions", *_COLUMNS]]
    for peer in PEERS[:3]:  # the plot has the rest
        for name, sizes in SIZES.items():
            if result := ratio(select(read("reporting"), sizes), "adaptive", peer):
                table.append([NAMES[peer], name, *_cells(result)])
    return table


def other_settings(read: Reader) -> Table:
    table = [["Setting", "Peer", "Problems by seeds", *_COLUMNS]]
    for suite, (setting, peer) in _SETTINGS.items():
        if result := ratio(rows := read(suite), "adaptive", peer):
            size = f"{len(SUITES[suite].problems)} by {seeds(select(rows, method=peer))}"
            table.append([setting, NAMES[peer], size, *_cells(result)])
    return table
