"""The ways of proposing. Each gives the values of its candidates, the most promising first."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from maxbandit_optuna._tuner.candidates import (
    Candidates,
    at_random,
    favouring_first,
    log_uniform,
    mutated,
    realized,
)
from maxbandit_optuna._tuner.fits import LEAST_RESULTS, Fits
from maxbandit_optuna._tuner.merit import Lens, Merit
from maxbandit_optuna._tuner.scene import Scene
from maxbandit_optuna._tuner.space import Array

Way = Callable[[Scene, Fits, Generator], Array]

_MOST_TRIALS = 100  # In one model, whose time grows with their cube.
_FEW_TRIALS = 20  # Are all shown to the model, however close.
_CANDIDATES, _REFINED, _FEW = 200, 112, 12
_LEAST_NEIGHBOURS, _NEIGHBOURS_PER_PARAMETER, _LENS_WIDTH = 12, 3, 2.6
# After so many trials, the model's best mean is the mark as often as the best result is.
_MODEST_AFTER = 100
# After so many without a record, another good trial is the centre as often as the best one is.
_RESTLESS_AFTER = 50
_SCATTER, _WIDE_GAP = 0.12, 0.2


def to_start(scene: Scene, fits: Fits, rng: Generator) -> Array:
    """At random, but for what is known of failures and costs."""
    candidates = at_random(scene, _FEW if scene.n_trials else 4, rng)
    return _ranked(candidates.values, _whole_merit(scene, fits, rng)(candidates.units))


def anywhere(scene: Scene, fits: Fits, rng: Generator) -> Array:
    """By a model of the whole space, among mutations of the best trials and random points."""
    merit = _whole_merit(
        scene, fits, rng, is_modest=_ever_likelier(scene.n_own, _MODEST_AFTER, rng)
    )
    quarter = _CANDIDATES // 4
    own = favouring_first(scene.apart(scene.own_leaders), 3 * quarter, 0.3, rng)
    parents = scene.units[np.concatenate([own, favouring_first(scene.leaders, quarter, 0.3, rng)])]
    units = _varied(scene, parents, log_uniform(0.04, 1, len(parents), rng), rng)
    units[:quarter] = rng.random(units[:quarter].shape)
    return _refined(scene, realized(scene, units, ~np.isnan(parents)), merit, Lens(), rng)


def nearby(scene: Scene, fits: Fits, rng: Generator) -> Array:
    """By a model of a good trial's neighbours, in which what was noise becomes a landscape."""
    leaders = scene.own_leaders
    if _ever_likelier(scene.since_record, _RESTLESS_AFTER, rng):
        leaders = favouring_first(scene.apart(leaders), 1, 0.2, rng)
    space, parent = scene.space, scene.units[leaders[0]]
    centre = np.where(np.isnan(parent), 0.5, parent)
    gaps = np.where(np.isnan(scene.units), 0.5, scene.units) - centre
    squares = np.where(space.is_choice, (gaps != 0) / 4, gaps * gaps)
    parameters = np.count_nonzero(scene.is_free & ~np.isnan(parent))
    count = min(_MOST_TRIALS, max(_LEAST_NEIGHBOURS, _NEIGHBOURS_PER_PARAMETER * parameters))
    trials = np.argsort(squares @ fits.weights(scene))[:count]
    if scene.is_good[trials].sum() < LEAST_RESULTS:
        return anywhere(scene, fits, rng)
    width = np.clip(_LENS_WIDTH * np.sqrt(squares[trials].mean(axis=0)), 2 / space.sizes + 1e-7, 1)
    lens = Lens(np.where(space.is_choice, 0.5, centre), np.where(space.is_choice, 1, width), True)
    parents = np.broadcast_to(parent, (_CANDIDATES - 40, len(parent)))
    units = _varied(scene, parents, log_uniform(0.02, 0.5, len(parents), rng) * lens.width, rng)
    candidates = realized(scene, lens.clip(units), ~np.isnan(parents))
    return _refined(scene, candidates, Merit(scene, trials, lens, fits), lens, rng)


def along_an_axis(scene: Scene, fits: Fits, rng: Generator) -> Array:
    """The best trial with one parameter changed. With so few candidates, the model only advises."""
    parents = scene.units[np.full(_FEW, scene.own_leaders[0])]
    units = mutated(scene, parents, log_uniform(0.05, 0.5, _FEW, rng), 0.0, rng)
    candidates = realized(scene, units, ~np.isnan(parents))
    return _ranked(candidates.values, _whole_merit(scene, fits, rng)(candidates.units))


def across_a_plateau(scene: Scene, fits: Fits, rng: Generator) -> Array:
    """Into the gaps among the good trials, where a smooth model sees nothing left to gain."""
    leaders, is_choice = scene.apart(scene.own_leaders), scene.space.is_choice
    parents = scene.units[rng.choice(leaders[: min(_FEW, 1 + len(leaders) // 4)], 2 * _FEW)]
    units = mutated(scene, parents, _SCATTER, np.where(is_choice, 0.2, 1), rng)
    reflected = 1 - np.abs(1 - np.abs(units))
    values, units = realized(scene, reflected, ~np.isnan(parents))
    others = np.concatenate([scene.units[scene.leaders[:_MOST_TRIALS]], scene.pending])
    gaps = np.sqrt(np.nansum((units[:, None] - others) ** 2, axis=2).min(axis=1))
    merits = _whole_merit(scene, fits, rng).expected(units)
    return _ranked(values, merits + np.log(np.clip(gaps, 1e-9, _WIDE_GAP)) / 2)


def _whole_merit(scene: Scene, fits: Fits, rng: Generator, is_modest: bool = False) -> Merit:
    """From the best trials that are well apart, and a random choice of the rest."""
    trials = np.arange(len(scene.units))
    if len(trials) > _FEW_TRIALS and len(scene.apart(scene.leaders)) >= LEAST_RESULTS:
        trials = scene.apart(trials)
    if len(trials) > _MOST_TRIALS:
        lots = rng.random(len(scene.units))
        lots[scene.apart(scene.own_leaders)[: _MOST_TRIALS // 4]] = -1
        lots[scene.apart(scene.leaders)[: _MOST_TRIALS // 3]] = -1
        trials = trials[np.argpartition(lots[trials], _MOST_TRIALS)[:_MOST_TRIALS]]
    return Merit(scene, trials, Lens(), fits, is_modest)


def _ever_likelier(count: int, even_at: int, rng: Generator) -> bool:
    return rng.random() * (count + even_at) > even_at


def _varied(scene: Scene, parents: Array, scales: Array, rng: Generator) -> Array:
    return mutated(scene, parents, scales, rng.random((len(parents), 1)) ** 2, rng)


def _refined(scene: Scene, first: Candidates, merit: Merit, lens: Lens, rng: Generator) -> Array:
    """Add mutations of the best candidates."""
    merits = merit(first.units)
    parents = first.units[favouring_first(np.argsort(-merits), _REFINED, 0.3, rng)]
    units = _varied(scene, parents, log_uniform(0.02, 0.3, _REFINED, rng) * lens.width, rng)
    second = realized(scene, lens.clip(units), ~np.isnan(parents))
    values = np.concatenate([first.values, second.values])
    return _ranked(values, np.concatenate([merits, merit(second.units)]))


def _ranked(values: Array, merits: Array) -> Array:
    return np.asarray(values[np.argsort(-merits, kind="stable")])
