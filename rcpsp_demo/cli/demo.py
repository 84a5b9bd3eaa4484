"""The demonstration."""

from maxbandit_optuna.policies import AdaptiveThresholdAscent, RoundRobin
from rcpsp_demo.cli.console import INTERRUPTED, notice_of_compiling
from rcpsp_demo.generator import generate_instance
from rcpsp_demo.searching.solver import compile_scheduler, solve
from rcpsp_demo.showing.text import describe

_TRIALS = 2000


def demo() -> int:
    instance = generate_instance()
    print(
        "A project of 100 activities shares 4 resources, under minimal and maximal time lags.\n"
        "Each arm is a randomized way to schedule it, and only the shortest schedule counts."
    )
    with notice_of_compiling():
        compile_scheduler()
    for title, policy, arms in [
        ("Round-robin gives the five dispatching rules equal shares", RoundRobin, "paper"),
        ("Threshold Ascent follows the best schedules", AdaptiveThresholdAscent, "paper"),
        ("With local searches as further arms, it turns to them", AdaptiveThresholdAscent, "all"),
    ]:
        print(f"\n{title}:", flush=True)
        result = solve(instance, trials=_TRIALS, arms=arms, policy=policy, progress=True)
        print(describe(result))
        if result.interrupted:
            return INTERRUPTED
    print("\nFor a project of your own: rcpsp-demo solve FILE --time 10 --plot schedule.png")
    return 0
