import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cosim.curves import CostCurve
from cosim.microgrid.cost_curves import cost_curve
from tests.microgrid.test_dispatch import cost, random_keys, site, worth_used
from tests.support.effort import examples


def curve_of(choices):
    available = choices.offer(choices.cheapest)
    return available, cost_curve(choices, available)


def test_a_site_by_hand():
    # It sells 0.4 of 1 MW of sun. Below that it loses 80 for each MWh, and then buys at 120. Above, its diesel runs.
    ac = {
        "load": {"peak_mw": 0.6},
        "renewable": {"rating_mw": 1, "profile": "sun", "credit_per_mwh": 0},
        "diesel": {"max_mw": 0.5, "cost_per_mwh": 300},
    }
    _, curve = curve_of(site({"load": 1, "sun": 1}, ac=ac, tariff={"buy_per_mwh": 120, "sell_per_mwh": 80}))
    assert_allclose(curve.points, [(-0.6, 104), (0, 32), (0.4, 0), (0.9, 110)], atol=1e-9)


def test_starting_a_diesel_is_a_jump():
    # Above the sun's 1 MW the diesel must give 0.3 MW at least, so the sun makes room until 1.3 MW.
    ac = {
        "renewable": {"rating_mw": 1, "profile": "sun", "credit_per_mwh": 10},
        "diesel": {"min_mw": 0.3, "max_mw": 0.5, "cost_per_mwh": 300},
    }
    _, curve = curve_of(site({"sun": 1}, ac=ac))
    assert_allclose(curve.points, [(0, 10), (1, 0), (1, 93), (1.3, 90), (1.5, 150)], atol=1e-9)
    assert curve.at(1.0) == 0
    assert len(curve.convex_pieces) == 2


@examples(300)
@example(362, 0.25, True)  # Beside a tie, the cost rises past the stated one.
@given(st.integers(0, 10**6), st.sampled_from([0.25, 1.0]), st.booleans())
def test_the_curve_is_the_milps_own_cost(seed, hours, has_tariff):
    rng = np.random.default_rng(seed)
    keys = random_keys(rng, prices=(-20, 0, 35, 110, 290))
    if has_tariff:
        keys["tariff"] = {"buy_per_mwh": rng.uniform(-50, 200), "sell_per_mwh": rng.uniform(-50, 200)}
    choices = site(hours=hours, converter_efficiency=rng.choice([1, 0.9]), **keys)
    assume(baseline := choices.cheapest)
    available, curve = curve_of(choices)

    def extra_cost(p_mw):
        dispatch = choices.dispatch(p_mw)
        worth = worth_used(choices, dispatch)
        return (cost(dispatch) - cost(baseline) + worth) / hours

    assert_allclose(curve.values[[0, -1]], [available.offer.least_mw, available.offer.most_mw], atol=1e-12)
    for low, high in available.ranges_mw:
        for p_mw in rng.uniform(low, high, 8):
            assert curve.at(p_mw) == pytest.approx(extra_cost(p_mw), abs=1e-5)
    # Orders often lie on a corner. Where two dispatches tie there, the curve states the dearer.
    for p_mw in curve.values:
        assert curve.at(p_mw) >= extra_cost(p_mw) - 1e-5


def test_a_curves_floor_and_envelope():
    curve = CostCurve(((0, 2), (1, -2), (2, 3), (3, 4)))
    assert curve.no_lower_than(0).points == ((0, 2), (0.5, 0), (1, 0), (1.4, 0), (2, 3), (3, 4))
    assert curve.envelope().points == ((0, 2), (1, -2), (3, 4))
    assert curve.between(-1, 0.5).points == ((-1, 6), (0, 2), (0.5, 0))
