"""The live tasks: which model is fitted to which data set, in a half to tune on and one to report.

The halves share no data set, and none of the reporting half's was used to train a shipped prior.
"""

from benchmarks.problems.data_sets import LARGE

#: For each kind of model and search space, the data sets to tune on, and those to report.
_DATA_SETS = {
    "lightgbm:{}/wide": ("pima airfoil satimage", "yeast1 twonorm"),
    "lightgbm:{}/fixed-rate": ("vehicle0 concrete ada", "laser penbased"),
    "lightgbm:{}/early": ("crx wizmir page_blocks0", "australian marketing"),
    "xgboost:{}/wide": ("ionosphere concrete page_blocks0", "ccpp letter"),
    "xgboost:{}/fixed-rate": ("bupa qsar_fish_toxicity kc1", "wdbc banana"),
    "xgboost:{}/early": ("pima real_estate_valuation ada", "autoMPG6 penbased"),
    "svm:{}": ("vehicle0 concrete crx segment0", "yeast1 laser banana"),
    "decision_tree:{}": ("pima airfoil satimage puma32h", "australian ccpp letter"),
    "forest:{}": ("ionosphere wizmir kc1 page_blocks0", "wdbc winequality_red marketing"),
    "network:{}": ("vehicle0 airfoil satimage ada", "yeast1 autoMPG6 texture"),
    "any_model:{}": ("bupa concrete ionosphere page_blocks0", "winequality_red laser chess"),
}
TUNING, REPORTING = (
    [kind.format(name) for kind, halves in _DATA_SETS.items() for name in halves[half].split()]
    for half in (0, 1)
)
#: For peers that need every trial to have every parameter.
WITHOUT_BRANCHES = [task for task in REPORTING if not task.startswith("any_model")]


def has_large_data(task: str) -> bool:
    return task.split(":")[-1].partition("/")[0] in LARGE
