import pytest

import cosim
from tests.support.builders import refusal, two_bus_scenario, write_profile

BANK = '[[capacitor]]\nname = "CB"\nbus = 2\nsteps = 3\nstep_mvar = 0.1\n'


def test_steps_and_budgets_count_from_the_start():
    # The bank is best at 3, which one step reaches from 2 but not from its baseline.
    changes = {"start_positions.CB": 2, "control.max_capacitor_steps": 1}
    run = cosim.run(two_bus_scenario(BANK), optimiser="milp", set=changes)
    assert list(run.setpoints.position) == [3]
    assert list(run.setpoints.base_position) == [0]
    assert run.summary["switching_operations"] == 1
    assert cosim.audit(run).ok


@pytest.mark.parametrize(
    ("scenario", "positions", "words"),
    [
        ("ieee33-day", {"CB1": 4}, "it has no position 4. Choose from 0 to 3"),
        ("ieee33-day", {"DG1": 0}, "no tap, bank or switch has this name"),
        ("ieee69-reconfiguration", {"Switch 11-43": 1}, "a loop, or a part without supply"),
        ("ieee69-reconfiguration", {"Switch 11-43": 1, "Switch 62-63": 0}, "a loop, or a part without supply"),
    ],
)
def test_a_start_that_cannot_be_is_refused(scenario, positions, words):
    assert words in refusal(scenario, set={"start_positions": positions})


def test_another_tree_can_be_the_start():
    changes = {"start_positions": {"Switch 11-43": 1, "Switch 42-43": 0}, "profiles.file": write_profile(load=[1, 0.5])}
    assert cosim.run("ieee69-reconfiguration", control="off", set=changes).summary["switching_operations"] == 2
