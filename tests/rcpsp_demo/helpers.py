from dataclasses import replace
from pathlib import Path

from hypothesis import strategies as st

from rcpsp_demo import Instance
from rcpsp_demo.generator import generate_instance

HARD = generate_instance(40)
STORED = Path(__file__).parent / "stored"


def with_arcs(instance, *arcs):
    return replace(instance, arcs=[*instance.arcs, *arcs])


def scaled(instance, factor):
    durations = [factor * duration for duration in instance.durations]
    arcs = [(source, target, factor * lag) for source, target, lag in instance.arcs]
    return replace(instance, durations=durations, arcs=arcs)


def as_sch(instance):
    size = len(instance.durations)
    rows = [[size - 2, len(instance.capacities), 0, 0]]
    for activity in range(size):
        arcs = [(target, lag) for source, target, lag in instance.arcs if source == activity]
        targets, lags = [target for target, _ in arcs], [f"[{lag}]" for _, lag in arcs]
        rows.append([activity, 1, len(arcs), *targets, *lags])
    for activity in range(size):
        rows.append([activity, 1, instance.durations[activity], *instance.demands[activity]])
    return "".join("\t".join(map(str, row)) + "\n" for row in [*rows, instance.capacities])


@st.composite
def instances(draw, max_size=4):
    """Anything that Instance accepts: loops, deadlines, idle activities, wide resources."""
    size = draw(st.integers(0, max_size)) + 2
    unit = draw(st.sampled_from([1, 100_000_000]))
    capacities = draw(st.lists(st.integers(2, 4), max_size=3))
    durations = [0, *(draw(st.integers(0, 3)) for _ in range(size - 2)), 0]
    demands = [[unit * draw(st.integers(0, 3)) for _ in capacities] for _ in range(size)]
    activity = st.integers(0, size - 1)
    arcs = draw(st.lists(st.tuples(activity, activity, st.integers(-6, 3)), max_size=size + 1))
    return Instance("drawn", durations, demands, [unit * each for each in capacities], arcs)


# One small project in the three formats.
SMALL = Instance(
    "small",
    [0, 3, 2, 4, 0],
    [[0, 0], [2, 1], [2, 0], [1, 1], [0, 0]],
    [3, 1],
    [(0, 1, 0), (0, 2, 0), (1, 4, 3), (2, 3, 2), (3, 4, 4)],
)
TEXTS = {
    "sch": as_sch(SMALL),
    "rcp": "5 2\n\n3 1\n\n0 0 0 2 2\n  3\n3 2 1 1 5\n2 2 0 1 4\n4 1 1 1 5\n0 0 0 0\n",
    "sm": """\
****************
jobs (incl. supersource/sink ):  5
RESOURCES
  - renewable                 :  2   R
  - nonrenewable              :  0   N
  - doubly constrained        :  0   D
****************
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
   1        1          2           2   3
   2        1          1           5
   3        1          1           4
   4        1          1           5
   5        1          0
****************
REQUESTS/DURATIONS:
jobnr. mode duration  R 1  R 2
----------------
  1      1     0       0    0
  2      1     3       2    1
  3      1     2       2    0
  4      1     4       1    1
  5      1     0       0    0
****************
RESOURCEAVAILABILITIES:
  R 1  R 2
    3    1
****************
""",
}
