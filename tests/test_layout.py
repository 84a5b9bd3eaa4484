import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# From the bottom up. Any other module is below them all.
LAYERS = {
    "rcpsp_demo": "reading scheduling searching showing reproduce cli",
    "maxbandit_sklearn": "_spaces _boosting _fitting _timing _storage _proposing _results "
    "_blending _scheduling _estimator _search_cv _selector",
}


def imports(package):
    root = ROOT / package
    return {
        ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): set(
            re.findall(rf"from {package}\.([\w.]+) import", file.read_text(encoding="utf-8"))
        )
        for file in root.rglob("*.py")
        if file.stem not in ("__init__", "__main__") or file.parent != root
    }


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    def layer(module):
        folder = module.partition(".")[0]
        return layers.index(folder) if folder in layers else -1

    graph, layers = imports(package), LAYERS[package].split()
    for module in TopologicalSorter(graph).static_order():  # Raises on a circle.
        assert all(layer(other) <= layer(module) for other in graph[module]), module
