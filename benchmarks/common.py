"""Paths, caching and error bars for the benchmarks."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory
from numpy.typing import ArrayLike

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / "benchmarks" / "cache"
IMAGES = ROOT / "docs" / "images"
DATA = Path(os.environ.get("MAXBANDIT_DATA", ROOT.parent / "shared" / "data"))

memory = Memory(CACHE, verbose=0)


def mean_and_error(values: ArrayLike, digits: int = 2) -> str:
    sample = np.asarray(values, dtype=float)
    error = sample.std(ddof=1) / np.sqrt(len(sample))
    return f"{sample.mean():.{digits}f} ± {error:.{digits}f}"


def print_table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, ready for the docs."""
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
