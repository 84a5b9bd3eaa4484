"""What the benchmarks share: paths, caching, running and error bars."""

import hashlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from joblib import Memory, Parallel, delayed
from numpy.typing import ArrayLike, NDArray

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / "benchmarks" / "cache"
IMAGES = ROOT / "docs" / "images"
DATA = Path(os.environ.get("MAXBANDIT_DATA", ROOT.parent / "shared" / "data"))
HALF = os.environ.get("MAXBANDIT_HALF", "report")

memory = Memory(CACHE, verbose=0)


@cache
def source_digest(*packages: str) -> str:
    """Part of the name of our cached runs, so that they are run again when the source changes."""
    files = [file for package in packages for file in sorted((ROOT / package).rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]


def mean_and_error(values: ArrayLike, digits: int = 2) -> str:
    sample = np.asarray(values, dtype=float)
    if len(sample) < 2:
        return f"{sample.mean():.{digits}f}"
    error = sample.std(ddof=1) / np.sqrt(len(sample))
    return f"{sample.mean():.{digits}f} ± {error:.{digits}f}"


def print_table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, ready for the docs."""
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def ratio_and_error(values: ArrayLike, baseline: ArrayLike) -> tuple[float, float]:
    """The ratio of two sums over paired problems, and its standard error by the delta method."""
    top, bottom = np.asarray(values, dtype=float), np.asarray(baseline, dtype=float)
    ratio = top.sum() / bottom.sum()
    residuals = top - ratio * bottom
    return ratio, residuals.std(ddof=1) * np.sqrt(len(top)) / abs(bottom.sum())


def plus_minus(value: float, error: float) -> str:
    return f"{value:.2f} ± {error:.2f}"


def run_parts(parts: dict[str, Callable[[], None]]) -> None:
    """Run the parts that the command line names, or all of them."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {unknown.pop()}: choose from {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()


def quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments)


def on_all_cores(function: Callable[..., Any], *axes: Sequence[Any]) -> NDArray[Any]:
    """The function of every combination, as an array with one dimension for each axis."""
    results = Parallel(-1)(delayed(quietly)(function, *each) for each in product(*axes))
    return np.reshape(results, [*map(len, axes), *np.shape(results[0])])
