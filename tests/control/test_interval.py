import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize, minimize_scalar

from cosim.control import evaluator as evaluator_module
from cosim.control.decisions import fair, max_total
from cosim.control.evaluator import Evaluator
from cosim.control.operating_point import OperatingPoint
from cosim.control.policy import SearchPolicy
from cosim.control.problem import IntervalProblem
from cosim.control.sharing import Collapse, PaymentTerms
from cosim.control.slp.descent import slp
from cosim.control.space import ControlSpace
from cosim.control.terms import VOLTAGE_QUALITY, IntervalCost, Term
from cosim.devices.base import Conditions
from cosim.devices.capacitor import Capacitor
from cosim.devices.connection import Connection
from cosim.devices.generator import Generator
from cosim.devices.tap_changer import TapChanger
from cosim.grid.models import model_of
from cosim.protocol import Availability
from cosim.registry import ALLOCATIONS, OPTIMISERS
from cosim.search.problem import Budget, Population
from tests.support.builders import REFERENCE, SEVEN_O_CLOCK, TWO_BUSES
from tests.support.oracles import pandapower_flow

# Tap, three banks, each generator's curtailed steps and Q, each microgrid's P and Q.
WORKED_EXAMPLE = np.array([13, 1, 2, 3, 1, 0.8, 0, 0.5, 0, 1.2, 0, 0.4, 0.6, 0.5, 0.3, 0.2, 1.2, 0.9])


def rng():
    return np.random.default_rng(0)


def pose(network, devices, load_scale=1.0, profiles=SEVEN_O_CLOCK, rule="midpoint", **conditions):
    space = ControlSpace(devices, Conditions(profiles, **conditions))
    evaluator = Evaluator(model_of(network), devices, 0.05)
    terms = PaymentTerms(allocation=ALLOCATIONS[rule].allocate)
    return IntervalProblem(OperatingPoint(evaluator, space, load_scale * evaluator.model.load_mva), terms)


def seven_o_clock(ranges_mw=((-2.0, 2.0),), **conditions):
    offers = dict.fromkeys(["MG1", "MG2", "MG3"], Availability.of_ranges(ranges_mw, -0.25325, 2.0))
    return pose(REFERENCE.network, REFERENCE.network_devices(), 4 * 0.7095, offers=offers, **conditions)


def policy(optimiser):
    return SearchPolicy(optimiser, Budget(20, 10), max_total, max_front_points=200, seed=0)


def trying(*candidates):
    return lambda problem, budget, rng: problem.evaluate(np.array(candidates, dtype=float))


def vq_of(problem, x):
    return problem.vq(problem.evaluate(np.atleast_2d(x)))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("midpoint", [28.8952, 19.6589, 0.4384, 23.8501]), ("shapley", [28.8740, 19.6107, 0.5454, 23.8125])],
)
def test_the_worked_example(rule, expected):
    problem = seven_o_clock(rule=rule)
    margins, shares = problem.sharing.share(problem.space.setpoints(WORKED_EXAMPLE))
    assert problem.evaluator.entities == ("DNO", "MG1", "MG2", "MG3")
    assert_allclose([problem.sharing.vq_base, *vq_of(problem, WORKED_EXAMPLE)], [85.3956, 12.5530], atol=5e-5, rtol=0)
    assert_allclose(margins.first, [32.7355, 22.0943, 0.8787, 27.0440], atol=5e-5, rtol=0)
    assert_allclose(margins.last, [25.1675, 17.3361, 0.1106, 20.7687], atol=5e-5, rtol=0)
    assert_allclose(shares.contribution, expected, atol=5e-5, rtol=0)


def test_a_batch_cut_into_parts_gives_the_same(monkeypatch):
    problem = seven_o_clock()
    x = np.array([WORKED_EXAMPLE, problem.space.baseline])
    whole = problem.evaluate(x)
    monkeypatch.setattr(evaluator_module, "MAX_VOLTAGES_AT_ONCE", 150)
    assert_array_equal(problem.evaluate(x).objectives, whole.objectives)
    assert_array_equal(problem.evaluate(x).violation, whole.violation)
    assert_allclose(-whole.objectives, [[28.8952, 19.6589, 0.4384, 23.8501], [0, 0, 0, 0]], atol=5e-5, rtol=0)


def test_repair_clips_p_first_and_gives_q_the_room_that_is_left():
    offers = {"M": Availability.of_ranges(((-1.0, 0.0), (2.0, 4.0)), 0.0, 5.0)}
    space = ControlSpace([Connection(name="M", bus=2)], Conditions({}, offers))
    repaired = space.repair(np.array([[9.0, 9.0], [0.9, -9.0], [1.1, 1.0]]))
    assert repaired.tolist() == [[4, 3], [0, -5], [2, 1]]


@given(st.lists(st.floats(-30, 30), min_size=18, max_size=18))
def test_a_repaired_candidate_stays_as_it_is(values):
    space = seven_o_clock(((-1.0, 0.0), (1.0, 2.0))).space
    repaired = space.repair(np.array([values]))
    assert_array_equal(space.repair(repaired), repaired)
    assert not ((repaired[0, 12::2] > 0) & (repaired[0, 12::2] < 1)).any()


@pytest.mark.parametrize(
    ("keys", "position"), [({}, 10), ({"positions": 20}, 9), ({"v_min_pu": 1.01}, 0), ({"v_max_pu": 1.15}, 5)]
)
def test_a_taps_baseline_is_the_position_nearest_one(keys, position):
    assert TapChanger(name="T", bus=1, **keys).base_position == position


def test_refinement_finds_the_best_of_all_switch_positions():
    banks = [Capacitor(name=f"C{bus}", bus=bus, steps=4, step_mvar=0.3) for bus in (14, 25, 30)]
    problem = pose(REFERENCE.network, [TapChanger(name="T", bus=1), *banks], 1.2)
    everything = problem.evaluate(np.array(list(itertools.product(range(21), *[range(5)] * 3)), dtype=float))
    feasible = everything.take(everything.violation == 0)
    assert_array_equal(slp(problem, rng())[0], feasible.x[problem.vq(feasible).argmin()])


def test_refinement_is_as_good_as_slsqp_with_the_same_switch_positions():
    problem = seven_o_clock()
    space = problem.space
    best = slp(problem, rng())[0]
    free = ~space.integer

    def constraints(z):
        x = best.copy()
        x[free] = z[: free.sum()]
        deviation = (problem.point.read(x[np.newaxis], 1e-13).v_pu[:, 0] - 1) / 0.05
        ratings = zip(space.setpoints(x)[4:], [3, 2, 1.5, 1, 2, 2, 2], strict=True)
        room = [rating**2 - at.p_mw**2 - at.q_mvar**2 for at, rating in ratings]
        return np.concatenate([z[free.sum() :] - deviation, z[free.sum() :] + deviation, room])

    answer = minimize(
        lambda z: z[free.sum() :].sum(),
        np.concatenate([space.baseline[free], np.full(33, 5.0)]),
        constraints={"type": "ineq", "fun": constraints},
        method="SLSQP",
        options={"maxiter": 300, "ftol": 1e-8},
    )
    assert answer.success
    assert vq_of(problem, best) == pytest.approx(answer.fun, abs=0.005)


def test_refinement_picks_the_better_side_of_a_hole():
    # With Q scarce, V2 = 1 needs P near 2. The hole's lower edge is nearer the baseline, the upper one better.
    offers = {"M": Availability.of_ranges(((0.0, 0.2), (2.1, 2.1)), 0.0, 2.1)}
    problem = pose(TWO_BUSES, [Connection(name="M", bus=2)], load_scale=5.0, offers=offers)
    grid = problem.space.repair(np.array(list(itertools.product([0, 0.1, 0.2, 2.1], np.linspace(-2.1, 2.1, 43)))))
    assert vq_of(problem, slp(problem, rng())[0]) == pytest.approx(vq_of(problem, grid).min(), abs=0.005)


@pytest.mark.parametrize("optimiser", ["milp", "hybrid"])
def test_devices_that_cannot_help_stay_where_they_are(optimiser):
    # At the source bus, neither changes any voltage.
    devices = [
        Capacitor(name="C", bus=1, steps=5, step_mvar=1),
        Generator(name="G", bus=1, rating_mva=1, profile="wind"),
        Capacitor(name="useful", bus=2, steps=5, step_mvar=0.5),
    ]
    problem = pose(TWO_BUSES, devices, positions={"C": 3})
    assert policy(OPTIMISERS[optimiser].search).choose(problem, 0).x.tolist() == [3, 0, 0, 2]


def test_among_practically_equal_points_the_fewest_operations_win():
    problem = pose(TWO_BUSES, [Capacitor(name="C", bus=2, steps=5, step_mvar=1)])
    front = Population(np.array([[3.0], [2.0], [1.0]]), np.array([[-0.3], [-0.2995], [-0.298]]), np.zeros(3))
    assert max_total(problem, front) == 1


def test_the_limits_come_before_vq():
    # With 4 times the load, V2 = 0.9092 at a tap of 1.0. Only the top tap brings it near the band.
    problem = pose(TWO_BUSES, [TapChanger(name="T", bus=1)], load_scale=4.0)
    choice = policy(OPTIMISERS["milp"].search).choose(problem, 0)
    lowest_tap_in_band = next(
        tap for tap in range(21) if pandapower_flow(TWO_BUSES, 4.0, source_v_pu=0.95 + 0.005 * tap)[0]["2"] >= 0.95
    )
    assert choice.x[0] >= lowest_tap_in_band
    assert not choice.front.violation.any()


def connections(names, load_scale, rule="midpoint"):
    offers = dict.fromkeys(names, Availability.of_ranges(((-50.0, 50.0),), 0.0, 50.0))
    return pose(
        TWO_BUSES, [Connection(name=name, bus=2, owner=name) for name in names], load_scale, rule=rule, offers=offers
    )


def test_a_candidate_with_a_collapsing_coalition_ranks_last():
    # Together A and B cancel the load exactly, but B alone would collapse the feeder.
    problem = connections("AB", load_scale=5)
    perfect = [25, 2.5, -20, 0]
    modest = [1, 0, 0, 0]
    assert problem.point.read(np.array([perfect], dtype=float), 1e-9).v_pu[1] == pytest.approx(1)
    assert policy(trying(perfect, modest)).choose(problem, 0).x.tolist() == modest


def test_shapley_rules_out_a_point_that_the_midpoint_rule_can_settle():
    # The feeder bears an extra 9 MW but not 18, so only the pair C and D collapses it.
    problem = connections("ABCD", load_scale=1)
    risky = [9.5, 0.25, 9.5, 0.25, -9, 0, -9, 0]
    modest = [0.5, 0, 0, 0, 0, 0, 0, 0]
    assert policy(trying(risky, modest)).choose(problem, 0).x.tolist() == risky
    assert policy(trying(risky, modest)).choose(connections("ABCD", 1, "shapley"), 0).x.tolist() == modest


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_the_network_is_controlled_even_if_its_baseline_collapses(optimiser):
    problem = connections("A", load_scale=30)
    choice = policy(OPTIMISERS[optimiser].search).choose(problem, 0)
    assert not problem.sharing.is_possible
    assert pandapower_flow(TWO_BUSES, 30, [("2", *choice.x)])[0]["2"] == pytest.approx(1, abs=0.05)
    with pytest.raises(Collapse):
        problem.sharing.share(problem.space.setpoints(choice.x))


def test_an_entity_can_own_any_devices_and_a_dno_without_any_is_no_entity():
    farm = Generator(name="G", bus=2, rating_mva=1, profile="wind", owner="Farm")
    bank = Capacitor(name="C", bus=2, steps=1, step_mvar=1)
    assert Evaluator(model_of(TWO_BUSES), [farm, bank], 0.05).entities == ("DNO", "Farm")
    assert Evaluator(model_of(TWO_BUSES), [farm], 0.05).entities == ("Farm",)


def test_fair_gives_the_worst_off_the_largest_share_of_their_best():
    # A can get 100 and B 2, leaving aside the point where A loses. C can get nothing, and has no say.
    gains = np.array([[100, 0.2, 0], [80, 1.0, 0], [60, 1.3, 0], [10, 2, 0], [-5, 9, 0]])
    front = Population(np.zeros((5, 6)), -gains, np.zeros(5))
    assert fair(connections("ABC", 1), front) == 2


def test_a_further_term_is_minimised_and_is_not_shared_out():
    def by_hand(q_mvar):
        """The quadratic for two buses, on 10 MVA."""
        load_pu = complex(1.0, 0.5 - q_mvar) / 10
        line_pu = 0.1 + 0.2j
        half = 0.5 - (load_pu * line_pu.conjugate()).real
        v_pu = (half + (half**2 - abs(load_pu * line_pu) ** 2) ** 0.5) ** 0.5
        return (1 - v_pu) / 0.05, 10 * line_pu.real * abs(load_pu / v_pu) ** 2

    least = minimize_scalar(lambda q_mvar: np.dot(by_hand(q_mvar), [1, 100]), bounds=(0, 1), method="bounded")
    offers = {"M": Availability.fixed_at(0.0, transformer_mva=2.0)}
    point = pose(TWO_BUSES, [Connection(name="M", bus=2)], offers=offers).point
    losses = Term("losses", smooth=lambda x, readings: 100 * readings.loss_mw)
    problem = IntervalProblem(point, PaymentTerms(), IntervalCost((VOLTAGE_QUALITY, losses)))
    x = slp(problem, rng())[0]
    q_mvar = float(problem.space.setpoints(x)[0].q_mvar)
    assert 0.6 < q_mvar < 0.8  # VQ alone asks for about 1, and the losses alone for 0.5.
    assert problem.costs(problem.evaluate(x[np.newaxis])) == pytest.approx([least.fun], rel=1e-3)
    assert problem.sharing.contributions(x) == pytest.approx([by_hand(0)[0] - by_hand(q_mvar)[0]])
