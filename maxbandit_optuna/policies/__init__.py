"""Policies decide which arm to pull next. They know nothing of Optuna."""

from maxbandit_optuna.policies._adaptive import AdaptiveThresholdAscent
from maxbandit_optuna.policies._base import Policy
from maxbandit_optuna.policies._chernoff import ChernoffIntervalEstimation
from maxbandit_optuna.policies._max_ucb import MaxUCB
from maxbandit_optuna.policies._qd_beacon import QDBeacon
from maxbandit_optuna.policies._qomax import QoMaxSDA
from maxbandit_optuna.policies._round_robin import RoundRobin
from maxbandit_optuna.policies._threshold_ascent import ThresholdAscent

__all__ = [
    "AdaptiveThresholdAscent",
    "ChernoffIntervalEstimation",
    "MaxUCB",
    "Policy",
    "QDBeacon",
    "QoMaxSDA",
    "RoundRobin",
    "ThresholdAscent",
]
