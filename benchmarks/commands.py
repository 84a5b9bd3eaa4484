"""`maxbandit minimize` beside a plain loop: gpmetis's cut in the same time, and the overhead.

It needs `gpmetis`, from Debian's package metis, and takes about five minutes.
"""

import json
import random
import re
import shlex
import subprocess
import sys
import tempfile
import time
from itertools import cycle, product
from pathlib import Path

import numpy as np
from common import mean_and_error, plus_minus, print_table, ratio_and_error, run_parts
from scipy.spatial import Delaunay

from maxbandit_optuna import Command, minimize

GRAPHS, SECONDS, NODES, PARTS = 10, 10, 10_000, 16
REPEATS, RUNS = 5, 30
# Every setting must meet the same balance, or the loosest would win.
SETTINGS = {"ctype": ["rm", "shem"], "niter": ["1", "10", "50"], "ncuts": ["1", "4"]}
FLAGS = "-nooutput -ufactor=30 -seed={seed} -ctype={ctype} -niter={niter} -ncuts={ncuts}"
CUT = r"Edgecut: (\d+)"


def write_mesh(path: Path, seed: int) -> None:
    """The Delaunay triangulation of random points, in METIS's format."""
    points = np.random.default_rng(seed).random((NODES, 2))
    starts, neighbours = Delaunay(points).vertex_neighbor_vertices
    rows = [" ".join(map(str, row)) for row in np.split(neighbours + 1, starts[1:-1])]
    path.write_text("\n".join([f"{NODES} {len(neighbours) // 2}", *rows, ""]))


def plain_loop(line: str, seed: int) -> tuple[float, int]:
    """The best cut and the number of runs, when the settings take turns."""
    rng, settings, cuts = random.Random(seed), list(product(*SETTINGS.values())), []
    rng.shuffle(settings)
    end = time.monotonic() + SECONDS
    for setting in cycle(settings):
        filled = line.format(seed=rng.randrange(2**31), **dict(zip(SETTINGS, setting, strict=True)))
        output = subprocess.check_output(shlex.split(filled), text=True)
        if time.monotonic() > end:
            break
        cuts.append(int(re.findall(CUT, output)[-1]))
    return min(cuts), len(cuts)


def sweep(line: str, seed: int, out: Path) -> tuple[float, int]:
    words = [sys.executable, "-m", "maxbandit_optuna", "minimize", line, "--json", f"--out={out}"]
    words += [f"--value={CUT}", f"--time={SECONDS}", f"--seed={seed}"]
    words += [f"--param={name}={','.join(values)}" for name, values in SETTINGS.items()]
    result = json.loads(subprocess.check_output(words))
    return result["value"], result["strategies"][0]["runs"]


def cuts() -> None:
    ours, plain = [], []
    with tempfile.TemporaryDirectory() as name:
        mesh = Path(name) / "mesh.graph"
        line = f"gpmetis {FLAGS} {shlex.quote(str(mesh))} {PARTS}"
        for seed in range(GRAPHS):
            write_mesh(mesh, seed)
            ours.append(sweep(line, seed, Path(name) / "best"))
            plain.append(plain_loop(line, seed))
    rows, baseline = [], np.array(plain)[:, 0]
    for method, results in {"plain loop": plain, "maxbandit minimize": ours}.items():
        best, runs = np.transpose(results)
        excess = mean_and_error(100 * (best / baseline - 1))
        rows.append([method, mean_and_error(best, 1), excess, mean_and_error(runs, 0)])
    title = f"gpmetis, {PARTS} parts of {GRAPHS} meshes of {NODES:,} nodes, {SECONDS} s for each"
    print_table(title, ["Method", "Best cut", "% above the loop", "Runs"], rows)


def overhead() -> None:
    words, ours, plain = ["sh", "-c", "sleep 0.2; echo {seed}"], [], []
    with tempfile.TemporaryDirectory() as tempfile.tempdir:
        for seed in range(REPEATS):
            began = time.perf_counter()
            minimize({"sleep": Command(words)}, n_trials=RUNS, seed=seed)
            between = time.perf_counter()
            for _ in range(RUNS):
                subprocess.check_output(words)
            ours.append(between - began)
            plain.append(time.perf_counter() - between)
    tempfile.tempdir = None
    ratio, error = ratio_and_error(ours, plain)
    row = [mean_and_error(plain), mean_and_error(ours), plus_minus(100 * (ratio - 1), 100 * error)]
    title = f"{RUNS} runs of 0.2 s, {REPEATS} times, without Python's start"
    print_table(title, ["Plain loop, s", "minimize, s", "Overhead, %"], [row])


if __name__ == "__main__":
    run_parts({"cuts": cuts, "overhead": overhead})
