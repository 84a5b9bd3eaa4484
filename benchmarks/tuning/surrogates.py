"""Tasks from YAHPO Gym (Pfisterer et al., 2022): neural surrogates of real tuning runs."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import onnxruntime
from common import DATA
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from tuning.task import Outcome, Params, Task

IMPUTER = "num.impute.selected.cpo"
_BOOSTING = """nrounds eta gamma lambda alpha subsample max_depth min_child_weight colsample_bytree
    colsample_bylevel rate_drop skip_drop"""
# For each scenario, the model's categorical inputs (the task comes first) and its numeric ones.
_INPUTS = {
    "rbv2_super": (
        f"""task_id learner svm.kernel ranger.respect.unordered.factors ranger.splitrule
        aknn.distance xgboost.booster {IMPUTER}""",
        f"""svm.cost svm.gamma svm.tolerance svm.degree glmnet.alpha glmnet.s rpart.cp
        rpart.maxdepth rpart.minbucket rpart.minsplit ranger.num.trees ranger.sample.fraction
        ranger.mtry.power ranger.min.node.size ranger.num.random.splits aknn.k aknn.M aknn.ef
        aknn.ef_construction {" ".join(f"xgboost.{name}" for name in _BOOSTING.split())}
        trainsize repl""",
    ),
    "rbv2_xgboost": (f"task_id booster {IMPUTER}", f"{_BOOSTING} trainsize repl"),
    "lcbench": (
        "OpenML_task_id",
        "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout",
    ),
}
# The error rate in percent, from the model's outputs, and which of them is the seconds.
_OUTPUTS = {
    "rbv2_super": (lambda outputs: 100 * outputs[0], 4),
    "rbv2_xgboost": (lambda outputs: 100 * (1 - outputs[0]), 6),
    "lcbench": (lambda outputs: 100 - outputs[1], 0),
}
_EPOCHS = 52
_FIXED = {"trainsize": 1, "repl": 10, "epoch": _EPOCHS}
_REPORTED_EPOCHS = (2, 6, 18)
_TRAININGS = 40  # The budget under pruning.
_RANDOM_TRIALS = 50  # The budget in seconds is what so many random trials take on average.
_LEAST_SECONDS = 0.1


@cache
def _read(scenario: str, file: str) -> Any:
    return json.loads((DATA / "yahpo" / scenario / f"{file}.json").read_text())


def task_ids(scenario: str) -> list[str]:
    return sorted(_read(scenario, "encoding")[_INPUTS[scenario][0].split()[0]], key=int)


@cache
def _model(scenario: str) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(DATA / "yahpo" / scenario / "model.onnx", options)


def _predict(scenario: str, task_id: str, params: Params) -> list[float]:
    categorical, numeric = map(str.split, _INPUTS[scenario])
    given, codes = _FIXED | params | {categorical[0]: task_id}, _read(scenario, "encoding")
    inputs = {
        "x_cat": np.array([[codes[key][given.get(key, "#na#")] for key in categorical]], np.int32),
        "x_cont": np.array([[given.get(key, 0) for key in numeric]], np.float32),
    }
    return _model(scenario).run(None, inputs)[0][0].tolist()


def _task(scenario: str, task_id: str, first: str) -> Task:
    described = _read(scenario, "config_space")
    space: dict[str, Any] = {}
    for each in sorted(described["hyperparameters"], key=lambda each: each["name"] != first):
        if each["name"] in (*_FIXED, _INPUTS[scenario][0].split()[0]):
            continue
        if each["type"] == "categorical":
            space[each["name"]] = CategoricalDistribution(each["choices"])
        else:
            kind = IntDistribution if each["type"] == "uniform_int" else FloatDistribution
            space[each["name"]] = kind(each["lower"], each["upper"], log=each["log"])
    conditions = {
        rule["child"]: {
            part["parent"]: part.get("values", [part.get("value")])
            for part in rule.get("conditions", [rule])
        }
        for rule in described["conditions"]
    }

    def evaluate(params: Params, trial: Any) -> Outcome:
        return Outcome(_error_and_seconds(scenario, task_id, params)[0])

    return Task(space, evaluate, conditions)


def families(task_id: str, first: str = "learner") -> Task:
    return _task("rbv2_super", task_id, first)


def boosters(task_id: str) -> Task:
    return _task("rbv2_xgboost", task_id, "booster")


def networks(task_id: str, first: str = "") -> Task:
    return _task("lcbench", task_id, first)


def depths(task_id: str) -> Task:
    task = networks(task_id, first="num_layers")
    return replace(task, space={**task.space, "num_layers": CategoricalDistribution(range(1, 6))})


def pruned_depths(task_id: str) -> Task:
    task, share = depths(task_id), 100 / _TRAININGS / _EPOCHS

    def evaluate(params: Params, trial: Any) -> Outcome:
        for epoch in _REPORTED_EPOCHS:
            trial.report(task.evaluate(params | {"epoch": epoch}, trial).loss, epoch)
            if trial.should_prune():
                return Outcome(np.nan, epoch * share)
        return Outcome(task.evaluate(params, trial).loss, _EPOCHS * share)

    return replace(task, evaluate=evaluate)


def _error_and_seconds(scenario: str, task_id: str, params: Params) -> tuple[float, float]:
    outputs, (error, seconds) = _predict(scenario, task_id, params), _OUTPUTS[scenario]
    return max(0.0, error(outputs)), max(_LEAST_SECONDS, outputs[seconds])


def by_error_and_seconds(make: Callable[[str], Task], scenario: str, task_id: str) -> Task:
    def evaluate(params: Params, trial: Any) -> Outcome:
        error, seconds = _error_and_seconds(scenario, task_id, params)
        return Outcome([error, float(np.log(seconds))])

    return replace(make(task_id), evaluate=evaluate, objectives=2)


@cache
def timed_families(task_id: str) -> Task:
    task, loss_and_seconds = families(task_id), partial(_error_and_seconds, "rbv2_super", task_id)
    points = np.random.default_rng(0).random((300, len(task.space)))
    budget = _RANDOM_TRIALS * np.mean([loss_and_seconds(task.at(point))[1] for point in points])

    def evaluate(params: Params, trial: Any) -> Outcome:
        loss, seconds = loss_and_seconds(params)
        return Outcome(loss, 100 * seconds / budget)

    return replace(task, evaluate=evaluate)
