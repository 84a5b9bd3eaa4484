"""Keeps a search's candidates as the trials of its study."""

import json
import math
from bisect import insort
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from itertools import chain, count, takewhile
from typing import Any

import optuna
from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from maxbandit_sklearn._fitting.candidate import Candidate, Status
from maxbandit_sklearn._fitting.evaluation import Record
from maxbandit_sklearn._fitting.ladder import Ladder
from maxbandit_sklearn._spaces.arm import ARM, Arm, Draw
from maxbandit_sklearn._storage.facts import Setup
from maxbandit_sklearn._storage.format_1 import values_as_evaluated

_SEED, _FOLDS, _SECONDS = "seed", "folds", "seconds"
_STOPPED, _INTERRUPTED, _SUSPECT = "stopped", "interrupted", "suspect"
_CONTINUES, _EXACT, _TIMINGS = "continues", "exact", "timings"
# The most characters in one attribute. MySQL holds 64 kB, and folds differ in length.
_MOST_CHARACTERS = 30_000


class Trials:
    """A search's candidates as the trials of its study. Making one changes nothing there.

    Attributes:
        finished: The finished candidates in trial order, those of earlier runs included. One that
            was paused and went on counts once, as its latest trial.
        dropped_seconds: By arm, what the candidates that had no time to finish have taken.
        waiting: The number of trials that are enqueued.
    """

    def __init__(self, study: optuna.Study, setup: Setup, ladder: Ladder) -> None:
        self.study, self.arms, self._metric, self._ladder = study, setup.arms, setup.metric, ladder
        self._named = {arm.name: arm for arm in self.arms}
        self._running: dict[int, optuna.Trial] = {}
        stored = study.get_trials(deepcopy=False)
        whole = list(filter(_is_candidate, stored))
        continued = {trial.user_attrs.get(_CONTINUES) for trial in whole}
        self.finished = [self._read(trial) for trial in whole if trial.number not in continued]
        self.waiting = sum(trial.state == TrialState.WAITING for trial in stored)
        self.dropped_seconds = dict.fromkeys(self._named, 0.0)
        for trial in stored:
            if trial.state == TrialState.PRUNED and trial.params.get(ARM) in self._named:
                self.dropped_seconds[trial.params[ARM]] += trial.user_attrs.get(_SECONDS, 0.0)

    def recover(self) -> None:
        """End the trials that an earlier run left running, and enqueue those without a result."""
        for trial in self.study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            attrs, arm = trial.user_attrs, self._named.get(trial.params.get(ARM, ""))
            if _is_candidate(trial):
                self.tell(self._read(trial))
                continue
            if _CONTINUES in attrs:  # That candidate is still paused, and so goes on by itself.
                for paused in (each for each in self.finished if each.number == attrs[_CONTINUES]):
                    paused.is_suspect = not attrs.get(_INTERRUPTED)
            elif arm and _SEED in attrs and (draw := arm.draw_of(trial)) is not None:
                again = {_SEED: attrs[_SEED], _SUSPECT: not attrs.get(_INTERRUPTED)}
                self.enqueue(arm, draw, again | _exact_in(attrs))
            self.study.tell(trial.number, state=TrialState.PRUNED)

    def place_on_ladder(self) -> None:
        """Pause the stored candidates that lack a fold of this run's ladder, so they may go on."""
        for each in self.finished:
            if each.status in (Status.COMPLETE, Status.PAUSED) and not each.has_failed:
                each.status = Status.PAUSED if each.missing else Status.COMPLETE

    def enqueue(self, arm: Arm, draw: Draw, attrs: dict[str, Any] | None = None) -> None:
        self.study.enqueue_trial({ARM: arm.name, **draw}, attrs)
        self.waiting += 1

    def ask(self) -> optuna.Trial:
        self.waiting = max(0, self.waiting - 1)
        return self.study.ask()

    def refuse(self, trial: optuna.Trial) -> None:
        self.study.tell(trial, state=TrialState.PRUNED)

    def begin(
        self, trial: optuna.Trial, arm: Arm, draw: Draw, exact: dict[str, Any], seed: int
    ) -> Candidate:
        """Make the candidate for a trial. `exact` has values in place of the draw's.

        A candidate that runs again keeps its own exact values and seed.
        """
        attrs: dict[str, Any] = {_SEED: seed, _EXACT: exact} | trial.user_attrs
        values = arm.values(draw) | attrs[_EXACT]
        candidate = self._candidate(trial.number, arm, draw, values, attrs[_SEED])
        if attrs[_EXACT]:
            trial.set_user_attr(_EXACT, attrs[_EXACT])
        candidate.is_suspect = bool(attrs.get(_SUSPECT))
        trial.set_user_attr(_SEED, attrs[_SEED])
        self._running[trial.number] = trial
        return candidate

    def resume(self, paused: Candidate) -> Candidate:
        """Begin a trial that takes over the results of a paused candidate, but for its failures."""
        attrs = self.study.get_trials(deepcopy=False)[paused.number].user_attrs
        again = {_SEED: attrs[_SEED], _CONTINUES: paused.number} | _exact_in(attrs)
        self.enqueue(paused.arm, paused.draw, again)
        trial = self.ask()
        trial.suggest_categorical(ARM, list(self._named))
        for name, dimension in paused.arm.dimensions.items():
            dimension.suggest(trial, name)
        self._running[trial.number] = trial
        candidate = replace(paused, number=trial.number, continues=paused, status=Status.RUNNING)
        kept = [rung for rung, score in paused.scores.items() if not math.isnan(score)]
        candidate.records = {rung: paused.records[rung] for rung in kept}
        candidate.scores = {rung: paused.scores[rung] for rung in kept}
        return candidate

    def store(self, candidate: Candidate) -> None:
        """Keep a finished candidate, which the sampler is not to know of until `tell`."""
        # The candidate is listed first, in case the storage fails.
        insort(self.finished, candidate, key=lambda one: one.number)
        if candidate.continues:
            self.finished.remove(candidate.continues)
        trial = self._running[candidate.number]
        trial.set_user_attr(_SECONDS, candidate.seconds)
        if skipped := len(self._ladder.order) - len(candidate.folds):
            is_pruned = candidate.status is Status.PRUNED
            stopped = {"skipped": skipped, "mean": candidate.estimate, "lost": is_pruned}
            trial.set_user_attr(_STOPPED, stopped)
        samples = [(rung, one) for rung, one in candidate.timings.items() if rung < 0]
        if timings := [
            _as_json(rung, replace(one, test=None, train=None)) for rung, one in samples
        ]:
            trial.set_user_attr(_TIMINGS, timings)
        folds = [_as_json(*each) for each in candidate.records.items()]
        size = max(1, _MOST_CHARACTERS * len(folds) // len(json.dumps(folds)))
        # The first part goes last, since it marks the trial as a whole candidate.
        for part in reversed(range(math.ceil(len(folds) / size))):
            trial.set_user_attr(_name_of_part(part), folds[part * size : (part + 1) * size])

    def tell(self, candidate: Candidate) -> None:
        trial = self._running.pop(candidate.number, candidate.number)
        if math.isnan(candidate.estimate):
            self.study.tell(trial, state=TrialState.FAIL)
        else:
            self.study.tell(trial, candidate.estimate)

    def drop(self, candidate: Candidate) -> None:
        """Give up a candidate that there is no time to finish, and count its seconds."""
        trial = self._running.pop(candidate.number)
        trial.set_user_attr(_SECONDS, candidate.seconds)
        self.refuse(trial)
        self.dropped_seconds[candidate.arm.name] += candidate.seconds

    def interrupt(self, candidate: Candidate) -> None:
        """Leave the candidate to the next run, which is not to suspect it of killing this one."""
        self._running.pop(candidate.number).set_user_attr(_INTERRUPTED, True)

    def _candidate(
        self, number: int, arm: Arm, draw: Draw, values: dict[str, Any], seed: int
    ) -> Candidate:
        seeds = arm.seeds(values, seed)
        return Candidate(number, arm, draw, values | seeds, self._ladder, bool(seeds), self._metric)

    def _read(self, trial: FrozenTrial) -> Candidate:
        attrs, arm = trial.user_attrs, self._named[trial.params[ARM]]
        draw = arm.draw_of(trial)
        assert draw is not None
        values = values_as_evaluated(arm, arm.values(draw), trial) | attrs.get(_EXACT, {})
        candidate = self._candidate(trial.number, arm, draw, values, attrs[_SEED])
        for position, fold in enumerate(_folds_in(attrs)):
            candidate.add(*_from_json(position, fold))
        candidate.timings = dict(_from_json(0, sample) for sample in attrs.get(_TIMINGS, ()))
        stopped = attrs.get(_STOPPED, {"mean": candidate.mean_score, "lost": False})
        candidate.seconds, candidate.estimate = attrs[_SECONDS], stopped["mean"]
        if not candidate.folds:  # It is complete only if the ladder counts its sample.
            candidate.status = Status.PAUSED
        elif candidate.has_failed:
            candidate.status = Status.FAILED
        else:
            candidate.status = Status.PRUNED if stopped.get("lost", True) else Status.COMPLETE
        return candidate


def _exact_in(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {_EXACT: attrs[_EXACT]} if _EXACT in attrs else {}


def _name_of_part(part: int) -> str:
    return f"{_FOLDS}.{part}" if part else _FOLDS


def _folds_in(attrs: Mapping[str, Any]) -> list[dict[str, Any]]:
    names = takewhile(attrs.__contains__, map(_name_of_part, count()))
    return list(chain.from_iterable(attrs[name] for name in names))


def _as_json(fold: int, record: Record) -> dict[str, Any]:
    fields = asdict(record)
    del fields["predictions"], fields["caught"]
    optional = "preparing", "rounds", "learned", "was_cut_short"
    fields = {k: v for k, v in fields.items() if v or k not in optional}
    return fields | {"error": fields.pop("error_type"), "fold": fold}


def _from_json(position: int, stored: dict[str, Any]) -> tuple[int, Record]:
    """The rung and the record of a stored fit.

    Before format 3, folds were in their own order and an error was stored in full.
    """
    fields = {"seconds": stored["fit_time"] + stored["score_time"]} | stored
    if fields["error"] and "fold" in stored:
        fields["error"] += " in an earlier run, whose messages are not stored.\n"
    return fields.pop("fold", position), Record(**fields)


def _is_candidate(trial: FrozenTrial) -> bool:
    return _FOLDS in trial.user_attrs and trial.state != TrialState.PRUNED


def cost_of(trial: FrozenTrial) -> float | None:
    """The trial's cost, in seconds per tuned parameter: an arm with more needs more candidates.

    Skipped folds count too, or the policy would take poor arms for cheap ones.
    """
    attrs = trial.user_attrs
    if _SECONDS not in attrs:
        return None
    seconds, fits = attrs[_SECONDS], _folds_in(attrs)
    # Samples and shared steps say little of what the arm's next candidate will cost.
    seconds -= sum(each["seconds"] for each in attrs.get(_TIMINGS, ()))
    seconds -= sum(each.get("preparing", 0) for each in fits)
    if folds := sum(each.get("fold", 0) >= 0 for each in fits):
        seconds *= 1 + attrs.get(_STOPPED, {}).get("skipped", 0) / folds
    tuned = sum(not kind.single() for name, kind in trial.distributions.items() if name != ARM)
    return float(max(0, seconds) / max(1, tuned))


def misfits(study: optuna.Study, setup: Setup) -> Iterator[str]:
    """The parts of the search under which a stored candidate cannot be read."""
    arms, task = {arm.name: arm for arm in setup.arms}, setup.task
    for trial in filter(_is_candidate, study.get_trials(deepcopy=False)):
        has_arms = trial.distributions[ARM] == CategoricalDistribution(list(arms))
        if not has_arms or arms[trial.params[ARM]].draw_of(trial) is None:
            yield "spaces"
        folds = _folds_in(trial.user_attrs)
        whole = sum(fold.get("fold", 0) >= 0 for fold in folds)
        if whole + trial.user_attrs.get(_STOPPED, {}).get("skipped", 0) != len(task.folds):
            yield "folds"
        for fold in (fold for fold in folds if fold["test"]):
            lacks_training = task.scores_training and fold["train"] is None
            if lacks_training or not fold["test"].keys() >= set(setup.metrics):
                yield "scoring"
