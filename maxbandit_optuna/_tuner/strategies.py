"""The ways of proposing. Each gives the values of its candidates, the most promising first."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner.acquisition import Acquisition
from maxbandit_optuna._tuner.candidates import (
    Candidates,
    at_random,
    favouring_first,
    log_uniform,
    mutated,
    realized,
)
from maxbandit_optuna._tuner.hyperparameters import LEAST_RESULTS, Hyperparameters
from maxbandit_optuna._tuner.observations import Observations
from maxbandit_optuna._tuner.space import Array
from maxbandit_optuna._tuner.trust_region import TrustRegion

Strategy = Callable[[Observations, Hyperparameters, Generator], Array]

_MOST_TRIALS = 100  # The most trials in one model, whose time grows with their cube.
_CANDIDATES, _REFINED, _FEW = 200, 112, 12
_LEAST_NEIGHBOURS, _NEIGHBOURS_PER_PARAMETER, _REGION_WIDTH = 12, 3, 2.6
# After so many trials, the model's best mean is the mark as often as the best result is.
_MODEST_AFTER = 100
# After so many without a record, another good trial is the centre as often as the best one is.
_RESTLESS_AFTER = 50
_SCATTER, _WIDE_GAP = 0.12, 0.2


def initial_design(seen: Observations, fitted: Hyperparameters, rng: Generator) -> Array:
    """Propose random points, ranked only by what is known of failures and costs."""
    candidates = at_random(seen, _FEW, rng)
    return _ranked(candidates.values, _global_acquisition(seen, fitted, rng)(candidates.units))


def space_filling(seen: Observations, fitted: Hyperparameters, rng: Generator) -> Array:
    """Propose points far from every trial.

    Distances wrap around, or the edges would seem the emptiest.
    """
    values, units = at_random(seen, _FEW, rng)
    gaps = np.abs(units[:, None] - np.concatenate([seen.units, seen.pending]))
    gaps = np.where(seen.space.is_choice, (gaps > 0) / 2, np.minimum(gaps, np.abs(1 - gaps)))
    nearest = np.nansum(gaps * gaps, axis=2).min(axis=1)
    penalty = _global_acquisition(seen, fitted, rng).penalty(units)
    return _ranked(values, np.log(nearest + 1e-18) - penalty)


def global_search(seen: Observations, fitted: Hyperparameters, rng: Generator) -> Array:
    """Propose mutations of the best trials and random points, by a model of the whole space."""
    is_modest = _ever_likelier(seen.n_own, _MODEST_AFTER, rng)
    acquisition = _global_acquisition(seen, fitted, rng, is_modest)
    quarter = _CANDIDATES // 4
    chance = 0.3 if seen.front is None else 0.1  # A front has many good parents.
    own = favouring_first(seen.apart(seen.own_leaders), 3 * quarter, chance, rng)
    parents = seen.units[np.concatenate([own, favouring_first(seen.leaders, quarter, chance, rng)])]
    units = _varied(seen, parents, log_uniform(0.04, 1, len(parents), rng), rng)
    units[:quarter] = rng.random(units[:quarter].shape)
    candidates = realized(seen, units, ~np.isnan(parents))
    ranked = _refined(seen, candidates, acquisition, TrustRegion(), rng)
    # If good trials all copied what does not matter, it would look important to the user.
    if (is_idle := fitted.is_idle(seen)).any():
        return np.where(is_idle, at_random(seen, 1, rng).values, ranked)
    return ranked


def trust_region_search(seen: Observations, fitted: Hyperparameters, rng: Generator) -> Array:
    """Propose points near a good trial, by a model of its neighbours alone.

    Such a model sees a landscape in what was noise to a model of the whole space.
    """
    leaders = seen.own_leaders
    if seen.front is None and _ever_likelier(seen.since_record, _RESTLESS_AFTER, rng):
        leaders = favouring_first(seen.apart(leaders), 1, 0.2, rng)
    space, parent = seen.space, seen.units[leaders[0]]
    centre = np.where(np.isnan(parent), 0.5, parent)
    gaps = np.where(np.isnan(seen.units), 0.5, seen.units) - centre
    squares = np.where(space.is_choice, (gaps != 0) / 4, gaps * gaps)
    parameters = np.count_nonzero(seen.is_free & ~np.isnan(parent))
    count = min(_MOST_TRIALS, max(_LEAST_NEIGHBOURS, _NEIGHBOURS_PER_PARAMETER * parameters))
    trials = np.argsort(squares @ fitted.relevance(seen))[:count]
    if seen.has_result[trials].sum() < LEAST_RESULTS:
        return global_search(seen, fitted, rng)
    spread = np.sqrt(squares[trials].mean(axis=0))
    width = np.where(space.is_choice, 1, np.clip(_REGION_WIDTH * spread, 2 / space.sizes + 1e-7, 1))
    region = TrustRegion(np.where(space.is_choice, 0.5, centre), width, is_local=True)
    parents = np.broadcast_to(parent, (_CANDIDATES - 40, len(parent)))
    units = _varied(seen, parents, log_uniform(0.02, 0.5, len(parents), rng) * width, rng)
    candidates = realized(seen, region.clip(units), ~np.isnan(parents))
    return _refined(seen, candidates, Acquisition(seen, trials, region, fitted, rng), region, rng)


def coordinate_search(seen: Observations, fitted: Hyperparameters, rng: Generator) -> Array:
    """Propose the best trial with one parameter changed.

    With so few candidates, the model only advises.
    """
    count = _FEW if seen.front is None else 5 * _FEW
    parents = seen.units[np.full(count, seen.own_leaders[0])]
    units = mutated(seen, parents, log_uniform(0.05, 0.5, count, rng), 0.0, rng)
    candidates = realized(seen, units, ~np.isnan(parents))
    if seen.has_settled_front:
        return candidates.values
    return _ranked(candidates.values, _global_acquisition(seen, fitted, rng)(candidates.units))


def plateau_search(seen: Observations, fitted: Hyperparameters, rng: Generator) -> Array:
    """Propose points in the gaps among good trials, where a smooth model sees nothing to gain."""
    leaders, is_choice = seen.apart(seen.own_leaders), seen.space.is_choice
    parents = seen.units[rng.choice(leaders[: min(_FEW, 1 + len(leaders) // 4)], 2 * _FEW)]
    units = mutated(seen, parents, _SCATTER, np.where(is_choice, 0.2, 1), rng)
    reflected = 1 - np.abs(1 - np.abs(units))
    values, units = realized(seen, reflected, ~np.isnan(parents))
    others = np.concatenate([seen.units[seen.leaders[:_MOST_TRIALS]], seen.pending])
    gaps = np.sqrt(np.nansum((units[:, None] - others) ** 2, axis=2).min(axis=1))
    means = _global_acquisition(seen, fitted, rng, is_scalar=True).mean(units)
    return _ranked(values, means + np.log(np.clip(gaps, 1e-9, _WIDE_GAP)) / 2)


def _global_acquisition(
    seen: Observations,
    fitted: Hyperparameters,
    rng: Generator,
    is_modest: bool = False,
    is_scalar: bool = False,
) -> Acquisition:
    """The acquisition function over the whole space.

    If there are too many trials, it models the best that are well apart, and some of the rest.
    """
    trials = np.arange(len(seen.units))
    if len(trials) > _MOST_TRIALS and len(seen.apart(seen.leaders)) >= LEAST_RESULTS:
        trials = seen.apart(trials)
    if len(trials) > _MOST_TRIALS:
        lots = rng.random(len(seen.units))
        lots[seen.apart(seen.own_leaders)[: _MOST_TRIALS // 4]] = -1
        lots[seen.apart(seen.leaders)[: _MOST_TRIALS // 3]] = -1
        trials = trials[np.argpartition(lots[trials], _MOST_TRIALS)[:_MOST_TRIALS]]
    return Acquisition(seen, trials, TrustRegion(), fitted, rng, is_modest, is_scalar)


def _ever_likelier(count: int, even_at: int, rng: Generator) -> bool:
    return rng.random() * (count + even_at) > even_at


def _varied(seen: Observations, parents: Array, scales: Array, rng: Generator) -> Array:
    return mutated(seen, parents, scales, rng.random((len(parents), 1)) ** 2, rng)


def _refined(
    seen: Observations,
    candidates: Candidates,
    acquisition: Acquisition,
    region: TrustRegion,
    rng: Generator,
) -> Array:
    """The candidates and mutations of the best of them, ranked by the acquisition function.

    A constraint's boundary or a front takes more rounds of mutation to hit.
    """
    (values, units), worths = candidates, acquisition(candidates.units)
    for turn in range(3 if seen.constraints.size else 1 if seen.front is None else 2):
        parents = units[favouring_first(np.argsort(-worths), _REFINED, 0.3, rng)]
        scales = log_uniform(0.02, 0.3, _REFINED, rng) * region.width / 2**turn
        more = realized(seen, region.clip(_varied(seen, parents, scales, rng)), ~np.isnan(parents))
        values, units = np.concatenate([values, more.values]), np.concatenate([units, more.units])
        worths = np.concatenate([worths, acquisition(more.units)])
    return _ranked(values, worths)


def _ranked(values: Array, worths: Array) -> Array:
    return np.asarray(values[np.argsort(-worths, kind="stable")])
