"""Each layer imports only what docs/contributing.md allows it."""

import ast

import pytest

from tests.helpers import ROOT

MAY_IMPORT = {
    "_advice": {"_adapters", "_history", "_planning", "_surrogates", "_gp", "_space"}
    | {"_knowledge", "_observations"},
    "_report": {"_advice", "_adapters", "_history", "_space"},
    "_adapters": {
        "_arguments",
        "_knowledge",
        "_sharing",
        "_startup",
        "_history",
        "_planning",
        "_surrogates",
    }
    | {"_gp", "_tables", "_space", "_observations"},
    "_command": {"_results", "_history", "_tables", "_space"}
    | {"sampler", "model", "report", "visualization", "_sharing"},
    "_results": {"_history", "_tables", "_space"},
    "_knowledge": {"_history", "_tables", "_gp", "_space"},
    "_sharing": {"_history", "_space"},
    "_startup": {"_history", "_space"},
    "_tables": {"_space"},
    "_history": {"_observations", "_tables", "_space"},
    "_planning": {"_surrogates", "_gp", "_nsma", "_space", "_observations"},
    "_surrogates": {"_gp", "_observations"},
    "_gp": set(),
    "_space": set(),
    "_nsma": set(),
    "_support": set(),
}


def imports(layer):
    for path in (ROOT / "optuna_nsma" / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    ours = {parts[1] for parts in imports(layer) if parts[0] == "optuna_nsma"}
    assert ours <= MAY_IMPORT[layer] | {layer, "_support"}


@pytest.mark.parametrize("layer", ["_planning", "_surrogates", "_gp", "_nsma"])
def test_the_numerical_layers_import_nothing_of_optuna(layer):
    packages = {parts[0] for parts in imports(layer)}
    assert "numpy" in packages
    assert "optuna" not in packages
