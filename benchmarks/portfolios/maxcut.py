"""Maximum cut, as the lowest energy of spins. A solution is an array of 1 and -1."""

import time
from functools import partial
from typing import Any

import dimod
import numpy as np
from common import DATA
from dwave.samplers import SimulatedAnnealingSampler, SteepestDescentSolver, TabuSampler

from portfolios import files

problems = partial(files, "maxcut")
_TIMED_SWEEPS = 5000


def solvers(problem: str) -> dict[str, Any]:
    header, *lines = (DATA / "maxcut" / problem).read_text().splitlines()
    edges = np.loadtxt(lines)
    model = dimod.BQM(int(header.split()[0]), "SPIN")
    model.add_quadratic_from((int(u) - 1, int(v) - 1, weight / 2) for u, v, weight in edges)
    model.offset = -edges[:, 2].sum() / 2  # The energy is then minus the cut.
    betas = SimulatedAnnealingSampler().sample(model, num_sweeps=1).info["beta_range"]
    began = time.perf_counter()
    SimulatedAnnealingSampler().sample(model, betas, num_sweeps=_TIMED_SWEEPS)
    sweeps_per_second = _TIMED_SWEEPS / (time.perf_counter() - began)
    return {
        "annealing": partial(_anneal, model, betas, sweeps_per_second),
        "tabu search": partial(_tabu, model),
        "descents": partial(_descend, model),
    }


def _anneal(model: Any, betas: Any, pace: float, seed: int, seconds: float, start: Any) -> Any:
    hot, cold = betas
    if start is not None:  # Full heat would erase the start.
        hot = (hot * cold) ** 0.5
    options = {"num_sweeps": max(2, int(pace * seconds)), "seed": seed} | _from(start)
    return _best(SimulatedAnnealingSampler().sample(model, (hot, cold), **options))


def _tabu(model: Any, seed: int, seconds: float, start: Any) -> Any:
    milliseconds = max(1, int(1000 * seconds))
    return _best(TabuSampler().sample(model, seed=seed, timeout=milliseconds, **_from(start)))


def _descend(model: Any, seed: int, seconds: float, start: Any) -> Any:
    """Descents from the best so far, with a twentieth of its spins flipped."""
    end, rng = time.perf_counter() + seconds, np.random.default_rng(seed)
    best = _best(SteepestDescentSolver().sample(model, seed=seed, **_from(start)))
    while time.perf_counter() < end:
        kicked = np.where(rng.random((8, len(best[1]))) < 0.05, -best[1], best[1])
        found = _best(SteepestDescentSolver().sample(model, **_from(kicked)))
        best = min(found, best, key=lambda each: each[0])
    return best


def _from(spins: Any) -> dict[str, Any]:
    if spins is None:
        return {}
    return {"initial_states": (np.atleast_2d(spins), range(spins.shape[-1]))}


def _best(samples: Any) -> tuple[float, Any]:
    row = samples.record.energy.argmin()
    return samples.record.energy[row], samples.record.sample[row, np.argsort(samples.variables)]
