import re
from graphlib import TopologicalSorter
from pathlib import Path

import rcpsp_demo

ROOT = Path(rcpsp_demo.__file__).parent
LAYERS = ["reading", "scheduling", "searching", "showing", "reproduce", "cli"]


def imports():
    return {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): set(
            re.findall(r"from rcpsp_demo\.([\w.]+) import", file.read_text(encoding="utf-8"))
        )
        for file in ROOT.rglob("*.py")
        if file.stem not in ("__init__", "__main__") or file.parent != ROOT
    }


def test_imports_run_one_way():
    def layer(module):
        folder = module.partition(".")[0]
        return LAYERS.index(folder) if folder in LAYERS else -1

    graph = imports()
    for module in TopologicalSorter(graph).static_order():  # Raises on a circle.
        assert all(layer(other) <= layer(module) for other in graph[module]), module
