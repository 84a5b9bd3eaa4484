from random import Random

from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution


def steady(seed):
    return Random(seed).gauss(0, 1), f"steady {seed}"


def wild(seed):
    return Random(seed).gauss(0, 10), f"wild {seed}"


def bowl(seed, x, count, shape):
    return (x - 0.3) ** 2 + abs(count - 7) / 10 + (shape != "round") + Random(seed).random() / 100


SPACE = {
    "x": FloatDistribution(0, 1),
    "count": IntDistribution(1, 20),
    "shape": CategoricalDistribution(["flat", "round"]),
}
TWO = {"steady": steady, "wild": wild}


def history(result):
    return [(t.params, t.user_attrs, t.value) for t in result.study.trials]
