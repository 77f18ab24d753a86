from dataclasses import replace

import pytest

import cosim
from cosim.protocol import Request
from cosim.registry import CONTROLS
from cosim.runs.contents import render
from cosim.simulation.parties import controllers
from cosim.simulation.simulation import Simulation
from tests.support.builders import two_bus_scenario

BANK = '[[capacitor]]\nname = "C"\nbus = 2\nsteps = 4\nstep_mvar = 0.25\n'


def test_two_simulations_that_take_turns_each_give_the_run(morning, morning_run):
    simulations = [Simulation(morning._inputs, CONTROLS["vvc"]) for _ in range(2)]
    for vq in morning_run.intervals.vq:
        for simulation in simulations:
            assert not simulation.done
            assert simulation.advance().state.vq == vq
    for simulation in simulations:
        assert simulation.done
        assert render(simulation.result()) == morning_run._files


def test_a_microgrid_answers_from_the_state_that_it_is_given(morning):
    controller = controllers(morning._inputs, CONTROLS["vvc"], {}, {})["MG1"]
    offer, offered = controller.offer(controller.first_state(), 0, islanded=False)
    delivered = controller.deliver(offered, 0, Request(2.0, 0.0), islanded=False)
    drained_offer, _ = controller.offer(delivered[2], 1, islanded=False)
    assert drained_offer.offer.most_mw < offer.offer.most_mw
    assert controller.offer(controller.first_state(), 0, islanded=False)[0] == offer
    assert controller.deliver(offered, 0, Request(2.0, 0.0), islanded=False)[:2] == delivered[:2]


def test_a_new_control_is_run_compared_audited_and_reported(monkeypatch):
    def all_in(inputs):
        resting = CONTROLS["off"].policy(inputs)
        return replace(resting, optimiser=lambda problem, budget, rng: problem.evaluate(problem.space.high[None]))

    words = {"title": "All in", "subject": "Switching all in", "setting": "every bank in"}
    monkeypatch.setitem(CONTROLS, "all-in", replace(CONTROLS["vvc"], name="all-in", policy=all_in, **words))
    comparison = cosim.compare(two_bus_scenario(BANK), optimiser="milp", out="all")
    assert list(comparison.runs["all-in"].setpoints.q_mvar) == pytest.approx([1.0])
    assert "Switching all in takes the day" in (comparison.folder / "report.html").read_text("utf-8")
    assert cosim.audit("all/all-in").summary["findings"] == []
