"""Optuna samplers that spend a study's trials on the choice most likely to give the best result."""

from maxbandit_optuna import _old_names
from maxbandit_optuna._arm import find_arm
from maxbandit_optuna._best_of.functions import maximize, minimize
from maxbandit_optuna._best_of.solver import Solver
from maxbandit_optuna._commands.command import Command
from maxbandit_optuna._sampler import MaxBanditSampler, ThresholdAscentSampler
from maxbandit_optuna._summary import summarize

__all__ = [
    "Command",
    "MaxBanditSampler",
    "Solver",
    "ThresholdAscentSampler",
    "find_arm",
    "maximize",
    "minimize",
    "summarize",
]

_old_names.register()
