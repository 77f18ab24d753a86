import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cosim.microgrid.asking_prices import priced_offer
from cosim.microgrid.calendar import Period
from cosim.microgrid.dispatch import Choices, last_resort
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.site import Site
from cosim.wall_clock import Clock
from tests.support.builders import REFERENCE, SEVEN_O_CLOCK
from tests.support.effort import examples
from tests.support.oracles import cheapest_by_enumeration


def site(profiles=SEVEN_O_CLOCK, hours=1.0, **keys):
    """A microgrid's choices in its first interval."""
    microgrid = Microgrid(**{"name": "M", "bus": 1, "transformer_mva": 5, **keys}) if keys else REFERENCE.microgrids[0]
    own = Site(microgrid)
    return Choices(own, own.situation(own.first_states(), Period(0, profiles, Clock([0], [round(3600 * hours)]))))


def dispatched(p_mw, *conditions, **keys):
    """None is for the baseline."""
    choices = site(*conditions, **keys)
    return choices.cheapest if p_mw is None else choices.dispatch(p_mw)


def worth_used(choices, dispatch):
    """Of the stored energy, above the baseline."""
    return sum(
        value * (choices.cheapest.assets[number].energy_mwh - dispatch.assets[number].energy_mwh)
        for number, value in choices.site.stored_values_per_mwh.items()
    )


def cost(dispatch):
    return sum(side.cost for side in dispatch.sides.values())


def battery(**keys):
    return {"max_mwh": 0.1, "start_mwh": 0.1, "power_mw": 1, "efficiency": 0.9, **keys}


def test_reference_baseline_leaves_the_batteries_alone():
    baseline = dispatched(None)
    assert baseline.export_mw == pytest.approx(-0.25325)
    assert [side.energy_mwh for side in baseline.sides.values()] == [1, 1]


@pytest.mark.parametrize(("energy_mwh", "greatest_mw"), [(1.0, 2.0), (0.2, 1.74675)])
def test_reference_offer(energy_mwh, greatest_mw):
    keys = REFERENCE.microgrids[0].model_dump(exclude_none=True)
    for side in ("ac", "dc"):
        keys[side]["battery"]["start_mwh"] = energy_mwh
    assert_allclose(site(**keys).ranges_mw, [(-2, greatest_mw)])


@pytest.mark.parametrize(
    ("p_mw", "expected_cost", "energy_mwh"),
    [
        (-1, 0.27429, (1, 1)),
        (0, 0.26682, (1, 0.6711)),
        (0.6, 0.40433, (0.64286, 0.24903)),
        (1.2, 0.73022, (0.2, 0.24903)),
        (2, 1.23595, (0.2, 0.2)),
    ],
)
def test_reference_dispatch(p_mw, expected_cost, energy_mwh):
    dispatch = dispatched(p_mw)
    assert cost(dispatch) == pytest.approx(expected_cost, abs=5.1e-6)
    assert [side.energy_mwh for side in dispatch.sides.values()] == pytest.approx(energy_mwh, abs=5.1e-6)


def test_diesel_minimums_leave_holes_in_the_offer():
    # Both off, DC alone, AC alone and both on, less a load of 0.5.
    ac = {"load": {"peak_mw": 0.5}, "diesel": {"min_mw": 1.0, "max_mw": 1.2}}
    holed = site({"load": 1}, ac=ac, dc={"diesel": {"min_mw": 0.4, "max_mw": 0.5}}, converter_mw=1)
    assert_allclose(holed.ranges_mw, [(-0.5, -0.5), (-0.1, 0), (0.5, 0.7), (0.9, 1.2)], atol=1e-12)
    assert holed.dispatch(0.25) is None


def test_a_full_battery_does_not_burn_energy_for_a_reward():
    renewable = {"rating_mw": 1, "profile": "wind", "credit_per_mwh": 10}
    side = dispatched(0, ac={"battery": battery(cost_per_mwh=0), "renewable": renewable}).sides["ac"]
    assert side.charge_mw == side.discharge_mw == side.renewable_mw == 0


def test_a_battery_paid_for_throughput_still_goes_one_way():
    side = dispatched(None, ac={"battery": battery(start_mwh=0.05, cost_per_mwh=-1)}).sides["ac"]
    assert (side.charge_mw, side.discharge_mw) == pytest.approx((0.05 / 0.9, 0))


def test_45_kwh_delivered_from_100_leaves_50():
    assert dispatched(0.09, hours=0.5, ac={"battery": battery()}).sides["ac"].energy_mwh == pytest.approx(0.05)


def test_100_kw_for_four_quarter_hours_costs_20():
    quarter = dispatched(0.1, hours=0.25, ac={"diesel": {"max_mw": 1, "cost_per_mwh": 200}})
    assert 4 * cost(quarter) == pytest.approx(20)


def test_an_infeasible_microgrid_has_a_shortfall():
    # The DC side needs 1.5 × 1.9 MW, and has 1 from diesel, 1 by converter and 0.8 × 0.77 from the battery.
    overloaded = site({"load": 1.9, "wind": 1, "solar": 0})
    assert overloaded.cheapest is None
    ((number, shed_mw),) = last_resort(overloaded.site, overloaded.situation).breaches_mw.items()
    assert overloaded.site.places[number].key == ("dc", "load")
    assert shed_mw == pytest.approx(2.85 - 2.616)


def random_keys(rng, prices=(-0.1, 0, 0.3, 0.5, 0.6)):
    def size():
        return round(rng.uniform(0, 2), 2)

    def price():
        return rng.choice(prices)

    def side():
        low, start, high = sorted([size(), size(), size()])
        parts = {
            "load": {"peak_mw": size()},
            "renewable": {"rating_mw": size() / 2, "profile": "wind", "credit_per_mwh": price()},
            "diesel": {"min_mw": start, "max_mw": high, "cost_per_mwh": price()},
            "battery": battery(min_mwh=low, start_mwh=start, max_mwh=high, power_mw=size() / 4, cost_per_mwh=price()),
        }
        return {name: part for name, part in parts.items() if rng.random() < 0.8}

    dc = {"dc": side(), "converter_mw": size(), "converter_cost_per_mwh": price()} if rng.random() < 0.8 else {}
    return {"transformer_mva": 2 * size(), "ac": side(), **dc}


@pytest.mark.slow
@examples(30)
@given(st.integers(0, 10**6), st.sampled_from([1 / 60, 0.25, 1.0]))
def test_offer_and_costs_match_an_enumeration(seed, hours):
    rng = np.random.default_rng(seed)
    random = site(hours=hours, **random_keys(rng))
    ranges = random.ranges_mw
    ends = [end for span in ranges for end in span]
    rating = random.site.microgrid.transformer_mva
    for p_mw in [None, *ends, *rng.uniform(-rating, rating, 3)]:
        dispatch = random.cheapest if p_mw is None else random.dispatch(p_mw)
        expected = cheapest_by_enumeration(random.site.microgrid, SEVEN_O_CLOCK, hours, p_mw)
        assert (dispatch and cost(dispatch)) == pytest.approx(expected, abs=1e-8)
        assert (expected is not None) == any(p_mw is None or low <= p_mw <= high for low, high in ranges)


@pytest.mark.slow
def test_the_baseline_lies_within_the_offer():
    for seed in range(300):
        random = site(**random_keys(np.random.default_rng(seed)))
        if baseline := random.cheapest:
            assert any(low <= baseline.export_mw <= high for low, high in random.offer(baseline).ranges_mw)


def test_the_asking_price_is_the_dearest_average_in_each_direction():
    # Upwards, the battery costs 1 to run and 2 in worth for its first 0.1 MW, and the diesel 2 after that.
    ac = {
        "renewable": {"rating_mw": 1, "profile": "wind", "credit_per_mwh": 0.25},
        "diesel": {"max_mw": 1, "cost_per_mwh": 2},
        "battery": battery(efficiency=1, cost_per_mwh=1, value_per_mwh=2),
    }
    asking = site(ac=ac)
    available = priced_offer(asking, asking.cheapest)
    assert (available.offer.ask_up_per_mwh, available.offer.ask_down_per_mwh) == pytest.approx((3, 0.25))
    assert available.ranges_mw == asking.ranges_mw


def test_an_order_too_small_to_pay_for_starting_a_diesel_is_not_offered():
    # Any export above the wind's 1 MW starts the diesel at 0.5 MW. The first eighth of that range is withheld.
    ac = {"renewable": {"rating_mw": 1, "profile": "wind"}, "diesel": {"min_mw": 0.5, "max_mw": 0.8}}
    asking = site({"wind": 1}, ac=ac)
    available = priced_offer(asking, asking.cheapest)
    assert_allclose(available.ranges_mw, [(0, 1), (1.1, 1.8)])
    assert available.offer.ask_up_per_mwh == pytest.approx((0.5 * 0.6 + 0.4 * 0.01) / 0.1)


@pytest.mark.slow
@examples(60)
@given(st.integers(0, 10**6), st.sampled_from([0.25, 1.0]))
def test_the_asking_price_covers_every_order(seed, hours):
    rng = np.random.default_rng(seed)
    random = site(hours=hours, **random_keys(rng, prices=(0, 0.3, 0.5, 0.6)))
    assume(baseline := random.cheapest)
    available = priced_offer(random, baseline)
    for p_mw in np.concatenate([[low, high, *rng.uniform(low, high, 15)] for low, high in available.ranges_mw]):
        dispatch = random.dispatch(p_mw)
        move_mw = p_mw - baseline.export_mw
        worth = worth_used(random, dispatch)
        asked = hours * (
            available.offer.ask_up_per_mwh * move_mw if move_mw > 0 else -available.offer.ask_down_per_mwh * move_mw
        )
        assert cost(dispatch) - cost(baseline) + max(worth, 0) <= asked + 1e-9
