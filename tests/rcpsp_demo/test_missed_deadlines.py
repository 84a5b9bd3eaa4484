import re
from dataclasses import replace

import numpy as np
import pytest

from rcpsp_demo import Instance, solve
from rcpsp_demo.cli import main
from rcpsp_demo.searching.deadlines import Inquiry

from .helpers import scaled, with_arcs
from .test_exact import HOUSE
from .test_table import read

pytestmark = pytest.mark.usefixtures("files")
HEADER = "Task,Duration,After,Release,Deadline,Van,Oven\nCapacity,,,,,5,1\n"
BAKERY = f"{HEADER}Rye,5,,,,1,1\nWheat,4,,,,1,1\nSpelt,6,,,,1,1\nOpen,2,Rye;Wheat;Spelt,,12\n"
HANDOVER = HOUSE.activity_names.index("Handover")


@pytest.mark.parametrize("unit", [1, 60])
@pytest.mark.parametrize("exact", [False, True])
def test_the_reason_has_the_task_its_deadline_its_earliest_end_and_the_resource(unit, exact):
    assert solve(scaled(read(BAKERY), unit), exact=exact).reason == (
        f"Open can end at {17 * unit} at the earliest, but its deadline is {12 * unit}. "
        "The capacity of Oven holds it up."
    )


def test_the_earliest_end_heeds_the_resources_where_the_links_alone_are_too_slow():
    reason = solve(read(BAKERY.replace(",12", ",7"))).reason
    assert reason.startswith("Open can end at 17 at the earliest, but its deadline is 7.")
    assert reason.endswith("the chain (project start) -> Spelt -> Open.")


def test_a_long_chain_is_cut_short():
    rows = "".join(f"t{i},1,t{i - 1},,{'50' * (i == 99)}\n" for i in range(1, 100))
    reason = solve(read(f"{HEADER}t0,1\n{rows}")).reason
    assert reason.startswith("t99 can end at 100 at the earliest")
    assert reason.endswith("t2 -> (93 more) -> t96 -> t97 -> t98 -> t99.")


def test_a_task_that_has_begun_is_not_the_one_to_move():
    reason = solve(read(f"{HEADER}Rye,6,,1,7,,1\nWheat,3,,,5,,1\n")).reason
    assert reason.startswith("Wheat can end at 10 at the earliest, but its deadline is 5.")
    assert reason.endswith("This assumes the deadline of Rye.")


@pytest.mark.parametrize("exact", [False, True])
def test_a_second_missed_deadline_is_told(exact):
    reason = solve(read(f"{BAKERY}Close,1,Open,,14\nSweep,1,,,3\n"), exact=exact).reason
    assert reason.startswith("Open can end at 17 at the earliest")
    assert reason.endswith("Even without this deadline, another is missed.")


def test_no_deadline_is_blamed_for_another_fault():
    assert "above its capacity" in solve(read(f"{BAKERY}Move,1,,,,6\n")).reason


def test_what_only_cp_sat_proves_is_explained_too():
    result = solve(with_arcs(HOUSE, (HANDOVER, 0, -51)), trials=100, exact=True)
    assert result.reason.startswith(
        "Handover can end at 52 at the earliest, but its deadline is 51"
    )


def test_an_end_that_is_not_proved_is_given_as_a_range():
    reason = solve(with_arcs(HOUSE, (HANDOVER, 0, -40)), trials=50).reason
    pattern = (
        r"Handover cannot end before (\d+), but its deadline is 40. It can end at 52, which is"
    )
    assert 40 < int(re.match(pattern, reason)[1]) < 52


def test_without_any_proof_the_least_late_schedule_is_told(capsys):
    rows = "".join(f"t{i},{time},,,,2\n" for i, time in enumerate([4, 4, 4, 4, 4, 1]))
    read(f"{HEADER}{rows}Open,0,t0;t1;t2;t3;t4;t5,,11\n")
    main(["solve", "house.csv", "--trials", "50"])
    summary = capsys.readouterr().out
    assert "unknown" in summary
    assert "Open ends at 12, but its deadline is 11. It is not proved" in summary


def test_a_project_that_is_too_long_to_search_again_says_what_is_known():
    reason = solve(read(f"{HEADER}Age,600001,,,7\nSell,2,Age\n")).reason
    assert reason.startswith("Age cannot end before 600001, but its deadline is 7. Its earliest")


def test_ctrl_c_during_the_explanation_keeps_the_proof(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Inquiry, "_soonest_end", interrupt)
    result = solve(read(BAKERY))
    assert (result.status, result.interrupted) == ("infeasible", True)


@pytest.mark.parametrize("seed", range(8))
def test_the_earliest_end_is_the_first_deadline_that_can_be_kept(seed):
    rng = np.random.default_rng(seed)
    tasks = [
        {"Task": f"t{i}", "Duration": rng.integers(1, 7), "Crew": rng.integers(2, 5)}
        | {"After": [f"t{j}" for j in range(i) if rng.random() < 0.2 or i == 6]}
        for i in range(7)
    ]
    project = Instance.from_table([*tasks, {"Task": "Capacity", "Crew": 6}])

    def result_by(deadline):
        arcs = [*project.arcs, (7, 0, project.durations[7] - deadline)]
        return solve(replace(project, arcs=arcs), trials=20, exact=True)

    soonest = solve(project, trials=20, exact=True).makespan
    assert result_by(soonest).status == "optimal"
    for deadline in soonest - 1, 1:
        verdict = f"t6 can end at {soonest} at the earliest, but its deadline is {deadline}."
        assert result_by(deadline).reason.startswith(verdict)
