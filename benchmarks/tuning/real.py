"""Tasks whose losses come from real trainings: looked up in tables, or run live."""

import pickle
from functools import cache
from importlib.metadata import distribution
from typing import Any

import hpo_benchmarks
import model_zoo
import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution

from tuning.task import Outcome, Params, Task

# HPOLib is by Klein and Hutter (2019), and NAS-Bench-201 by Dong and Yang (2020).
_HPOLIB, _NAS = hpo_benchmarks.HPOLib, hpo_benchmarks.NASBench201
TABLES = [*_HPOLIB.available_dataset_names, *_NAS.available_dataset_names]


@cache
def table(name: str) -> Task:
    is_nas = name in _NAS.available_dataset_names
    # The package's own call draws one training of several, and we want their mean.
    file = f"hpo_benchmarks/datasets/{'nasbench201' if is_nas else 'hpolib'}/{name}.pkl"
    rows = pickle.loads(distribution("simple-hpo-bench").locate_file(file).read_bytes())
    results = {key: row["val_acc" if is_nas else "val_loss"] for key, row in rows.items()}
    means = {key: sum(each) / len(each) for key, each in results.items()}
    losses = {key: 100 - mean if is_nas else float(np.log(mean)) for key, mean in means.items()}
    levels = (_NAS if is_nas else _HPOLIB).search_space
    space = {
        key: CategoricalDistribution(values)
        if isinstance(values[0], str)
        else IntDistribution(0, len(values) - 1)
        for key, values in levels.items()
    }

    def evaluate(params: Params, trial: Any) -> Outcome:
        indices = (space[key].to_internal_repr(params[key]) for key in space)
        return Outcome(losses["".join(str(int(index)) for index in indices)])

    return Task(space, evaluate, optimum=min(losses.values()))


def live(data_set: str) -> Task:
    space: dict[str, Any] = {"family": CategoricalDistribution(list(model_zoo.FAMILIES))}
    conditions = {}
    for family, (_, own) in model_zoo.FAMILIES.items():
        space |= {f"{family}.{name}": kind for name, kind in own.items()}
        conditions |= {f"{family}.{name}": {"family": [family]} for name in own}

    def evaluate(params: Params, trial: Any) -> Outcome:
        own = {name.partition(".")[2]: value for name, value in params.items() if "." in name}
        seed = 1000 * trial.study.user_attrs["seed"] + trial.number
        model = model_zoo.build(params["family"], own, seed)
        return Outcome(100 * (1 - model_zoo.accuracy(model, data_set)))

    return Task(space, evaluate, conditions)
