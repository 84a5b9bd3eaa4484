"""Finds which of a study's parameters is the arm."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import reduce
from itertools import takewhile
from operator import and_, or_
from typing import Any

from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from maxbandit_optuna._optuna_private import set_system_attr, system_attr

FORMAT_VERSION = 1
_NOTE = "maxbandit:arm"
_ENOUGH_TRIALS = 10
_SHORT_LIST = 6
_MOST_RANGES = 256


def find_arm(study: Study) -> str | None:
    """The name of the parameter that the samplers, `summarize` and the plots take for the arm.

    It is the one that a sampler of this study was given. Otherwise it is the categorical that
    decides the most about which other parameters exist, or else the first that every trial has and
    that has a choice to make. None if the study has no categorical.
    """
    note, trials = ArmNote(None), study.get_trials(deepcopy=False)
    note.read(study)
    if note.named:
        return note.named
    finder = ArmFinder()
    for trial in trials:
        if trial.state.is_finished():
            finder.add(trial)
    kinds = {name: kind for trial in trials for name, kind in trial.distributions.items()}
    return finder.arm(note) or first_categorical(kinds)


def name_arm(study: Study, name: str) -> None:
    """Store the arm's name, for a study that is filled without a sampler."""
    set_system_attr(study, _NOTE, {"format": FORMAT_VERSION, "named": name, "order": [name]})


def first_categorical(distributions: Mapping[str, BaseDistribution]) -> str | None:
    """The first categorical, preferably with several choices.

    It is the arm until a trial has ended with one.
    """
    kinds = distributions.items()
    names = [name for name, kind in kinds if isinstance(kind, CategoricalDistribution)]
    return min(names, key=lambda name: distributions[name].single(), default=None)


def check_arm(name: str, distribution: BaseDistribution) -> CategoricalDistribution:
    if not isinstance(distribution, CategoricalDistribution):
        raise ValueError(
            f"The arm {name!r} must be categorical, but it is {distribution}. "
            "Suggest it with suggest_categorical."
        )
    return distribution


class ArmNote:
    """A note in the study with what workers must share about the arm, and trials do not show.

    Attributes:
        named: The name that this sampler was given, or else another of the study.
        order: The categorical parameters as suggested. The gRPC proxy shuffles a trial's.
    """

    def __init__(self, named: str | None) -> None:
        self.named = named
        self.order: dict[str, None] = {}  # As a set that keeps its order.
        self._is_given = named is not None
        self._n_stored = 0

    def see(self, trial: FrozenTrial, asked: Mapping[str, BaseDistribution]) -> None:
        for name, kind in asked.items():
            if name not in self.order and isinstance(kind, CategoricalDistribution):
                # The categoricals just before this one may have been fixed, and so never asked for.
                earlier = takewhile(lambda n: n not in self.order, reversed(trial.distributions))
                for each in reversed(list(earlier)):
                    if isinstance(trial.distributions[each], CategoricalDistribution):
                        self.order[each] = None
                self.order[name] = None

    def read(self, study: Study) -> None:
        if note := system_attr(study, _NOTE):
            if note["format"] > FORMAT_VERSION:
                raise ValueError("The study is from a newer maxbandit. Upgrade to load it.")
            self.named = self.named if self._is_given else note["named"]
            self.order = dict.fromkeys([*note["order"], *self.order])

    def write(self, study: Study) -> None:
        """Store the note if it has news, and several categoricals could be taken for the arm."""
        if len(self.order) > max(1, self._n_stored):
            self.read(study)
            named = self.named if self.named in self.order else None  # It may be misspelt.
            note = {"format": FORMAT_VERSION, "named": named, "order": list(self.order)}
            set_system_attr(study, _NOTE, note)
            self._n_stored = len(self.order)


class ArmFinder:
    """Works out which categorical is the arm, trial by trial. Their order does not matter.

    Attributes:
        distributions: Each parameter's latest distribution.
    """

    def __init__(self) -> None:
        self.distributions: dict[str, BaseDistribution] = {}
        self._counts: Counter[str] = Counter()
        self._branches: dict[str, dict[float, _Branch]] = {}  # By categorical, and by choice.
        self._decided: dict[str, int] = {}
        self._bits: dict[Hashable, int] = {}  # By trait: a name, or a name with a range.
        self._range_bits: dict[str, int] = {}
        self._failed: dict[tuple[str, float], set[str]] = {}  # The parameters under a choice.

    def add(self, trial: FrozenTrial) -> None:
        distributions: dict[str, Any] = trial.distributions
        if trial.state != TrialState.COMPLETE and not trial.intermediate_values:
            # It may have ended early, so what it lacks is no evidence.
            for name, kind in distributions.items():
                if isinstance(kind, CategoricalDistribution):
                    key = name, kind.to_internal_repr(trial.params[name])
                    self._failed.setdefault(key, set()).update(distributions)
            return
        self.distributions.update(distributions)
        names = ranges = 0
        for name, kind in distributions.items():
            names |= self._bit(name)
            if not isinstance(kind, CategoricalDistribution):
                ranges |= self._range_bit(name, kind)
        for name, kind in distributions.items():
            if isinstance(kind, CategoricalDistribution):
                self._counts[name] += 1
                branches = self._branches.setdefault(name, {})
                choice = kind.to_internal_repr(trial.params[name])
                if choice not in branches:
                    branches[choice] = _Branch(names, ranges)
                elif not branches[choice].learns_from(names, ranges):
                    continue
                self._decided.pop(name, None)

    def arm(self, note: ArmNote) -> str | None:
        if len(self._counts) < 2:
            return next(iter(self._counts), None)

        def merit(name: str) -> tuple[bool, bool, int, int, int]:
            has_choice = not self.distributions[name].single()
            # Of two that explain as much, the one with more choices may do so by chance.
            decided = self.decides(name)
            doubt = len(self._branches[name]) if decided else 0
            return has_choice, decided > 0, self._counts[name], decided, -doubt

        ordered = [name for name in note.order if name in self._counts]
        return max([*ordered, *self._counts], key=merit)

    def decides(self, name: str) -> int:
        """The number of parameters whose existence or range depends on the choice of `name`."""
        branches = self._branches.get(name, {})
        only_failed = {
            other
            for (parent, choice), others in self._failed.items()
            if parent == name and choice not in branches
            for other in others - self.distributions.keys()
        }
        if branches and name not in self._decided:
            is_long = len(getattr(self.distributions[name], "choices", ())) > _SHORT_LIST
            is_chance = is_long and not _bear_weight(branches.values())
            self._decided[name] = 0 if is_chance else self._decided_by(branches.values())
        return self._decided.get(name, 0) + len(only_failed)

    @property
    def is_settled(self) -> bool:
        """Whether there is one categorical, or enough trials to tell which of them branches."""
        return len(self._counts) == 1 or max(self._counts.values(), default=0) >= _ENOUGH_TRIALS

    def is_alone(self, name: str) -> bool:
        kinds = self.distributions
        return kinds.keys() <= {name} or all(key == name or kinds[key].single() for key in kinds)

    def _bit(self, trait: Hashable) -> int:
        return self._bits.get(trait) or self._bits.setdefault(trait, 1 << len(self._bits))

    def _range_bit(self, name: str, kind: Any) -> int:
        """The bit that stands for this range of the parameter.

        Ranges that depend on a continuous value all differ, so they soon share one last bit.
        """
        known = self._range_bits.get(name, 0)
        trait = name, kind.low, kind.high
        bit = self._bit(
            trait if trait in self._bits or known.bit_count() < _MOST_RANGES else (name,)
        )
        self._range_bits[name] = known | bit
        return bit

    def _decided_by(self, branches: Collection["_Branch"]) -> int:
        unsteady = reduce(or_, (branch.ever & ~branch.always for branch in branches))
        count = (_in_some_only(branch.always for branch in branches) & ~unsteady).bit_count()
        # A range counts only if every choice keeps to one: an edit of the objective is no branch.
        varied = _in_some_only(branch.ranges for branch in branches)
        for bits in self._range_bits.values() if varied else ():
            count += bool(varied & bits) and all(branch.ranges & bits for branch in branches)
        return count


class _Branch:
    """One choice's trials: the parameters that all had, those that any had, and shared ranges.

    Each set is the bits of an integer, since a trial of a thousand flags meets a thousand of them.
    """

    def __init__(self, names: int, ranges: int) -> None:
        self.always, self.ever, self.ranges, self.is_repeated = names, names, ranges, False

    def learns_from(self, names: int, ranges: int) -> bool:
        before = self.always, self.ever, self.ranges, self.is_repeated
        after = self.always & names, self.ever | names, self.ranges & ranges, True
        self.always, self.ever, self.ranges, self.is_repeated = after
        return after != before


def _in_some_only(sets: Iterable[int]) -> int:
    listed = list(sets)
    return reduce(or_, listed) & ~reduce(and_, listed)


def _bear_weight(branches: Collection[_Branch]) -> bool:
    """Whether most choices have several trials, or a parameter of their own.

    With one trial each, choices would explain anything.
    """
    seen = shared = 0
    for branch in branches:
        seen, shared = seen | branch.ever, shared | (seen & branch.ever)
    return 2 * sum(b.is_repeated or bool(b.ever & ~shared) for b in branches) > len(branches)
