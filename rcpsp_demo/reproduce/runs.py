"""Stored runs of the five rules, and the paper's filter for hard instances."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from rcpsp_demo.checker import verify
from rcpsp_demo.instance import Instance
from rcpsp_demo.scheduling.jit import Times
from rcpsp_demo.scheduling.network import Infeasible, build_network
from rcpsp_demo.scheduling.rules import LPF, RULES, build_precedence
from rcpsp_demo.scheduling.serial import SCHEDULER_VERSION, generate
from rcpsp_demo.showing.files import replacing

FORMAT_VERSION = 1
FAILED = -1
EASY_SHARE = 0.01


@dataclass(frozen=True)
class RunStore:
    """A folder with one file for each instance and rule. What is missing is made on demand."""

    folder: Path
    runs: int
    seed: int

    def is_hard(self, instance: Instance) -> bool:
        """An instance that LPF never schedules is hard, unless it is proved infeasible."""
        # Runs of its own: the filter picks instances where LPF was lucky, which would favour it.
        makespans = self._makespans(instance, LPF, "filter")
        feasible = makespans[makespans != FAILED]
        if len(feasible):
            return bool((feasible == feasible.min()).sum() <= EASY_SHARE * self.runs)
        try:
            build_network(instance)
        except Infeasible:
            return False
        return True

    def payoffs(self, instance: Instance) -> NDArray[np.float64]:
        """Minus the makespans, by rule and run. A failed run is NaN."""
        makespans = np.array([self._makespans(instance, *rule) for rule in enumerate(RULES)])
        return np.where(makespans == FAILED, np.nan, -makespans)

    def _makespans(self, instance: Instance, rule: int, label: str) -> Times:
        key = f"{instance.fingerprint}-{label}-n{self.runs}-seed{self.seed}-v{SCHEDULER_VERSION}"
        path = self.folder / f"{key}.npz"
        makespans = _load(path, key)
        if makespans is None:
            rng = np.random.default_rng(
                [self.seed, zlib.crc32(f"{instance.fingerprint}{label}".encode())]
            )
            makespans = _run(instance, rule, rng.integers(2**32, size=self.runs).tolist())
            self.folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                np.savez_compressed(draft, format=FORMAT_VERSION, key=key, makespans=makespans)
        return makespans


def _load(path: Path, key: str) -> Times | None:
    """The stored makespans, or None if the file is absent, damaged or made for something else."""
    try:
        with path.open("rb") as stream, np.load(stream) as stored:
            version = int(stored["format"])
            if version <= FORMAT_VERSION:
                return np.asarray(stored["makespans"]) if stored["key"] == key else None
    except (OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):
        return None
    raise ValueError(f"{path}: format {version} is from a newer maxbandit; upgrade to read it")


def _run(instance: Instance, rule: int, seeds: list[int]) -> Times:
    makespans = np.full(len(seeds), FAILED, np.int32)
    try:
        network = build_network(instance)
    except Infeasible:
        return makespans
    precedence = build_precedence(network)
    best = None
    for run, seed in enumerate(seeds):
        starts = generate(network, precedence, rule, 1, seed)
        if len(starts):
            makespans[run] = starts[-1]
            if best is None or starts[-1] < best[-1]:
                best = starts
    if best is not None:
        verify(instance, best.tolist())
    return makespans
