import random


def play(policy, arms, pulls, seed=0, costs=None):
    """Arms are functions of a random generator. Returns the arms pulled, in order."""
    rng = random.Random(seed)
    choices = []
    for _ in range(pulls):
        arm = policy.ask()
        policy.tell(arm, arms[arm](rng), cost=costs and costs[arm])
        choices.append(arm)
    return choices


def uniform(low, high):
    return lambda rng: rng.uniform(low, high)


def normal(mean, spread):
    return lambda rng: rng.gauss(mean, spread)


def bernoulli(chance):
    return lambda rng: float(rng.random() < chance)


def constant(value):
    return lambda rng: value
