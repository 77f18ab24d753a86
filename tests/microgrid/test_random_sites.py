"""Random sites under random orders: offers are true, and no order makes an asset break a rule."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cosim.curves import CostCurve
from cosim.protocol import MAX_BID_STEPS, Enquiry, Request, Trouble
from tests.support.effort import examples
from tests.support.sites import check_dispatches, controller_of, day_left_alone, random_profiles, random_site


def can_stand_alone(microgrid, profiles, step_h, plans):
    try:
        day_left_alone(microgrid, profiles, step_h, plans=plans)
    except Trouble:
        return False
    return True


def random_bids(rng, intervals):
    edges_mw = tuple(np.linspace(-3, 3, MAX_BID_STEPS + 1).tolist())
    gains = [tuple(sorted(rng.normal(rng.normal(0, 150), 30, MAX_BID_STEPS), reverse=True)) for _ in range(intervals)]
    return Enquiry(1, (edges_mw,) * intervals, tuple(gains), price=1.0)


def under_random_orders(seed, step_h, span_h, plans, islanded=()):
    rng = np.random.default_rng(seed)
    microgrid = random_site(rng, step_h)
    profiles = random_profiles(rng, step_h, span_h)
    assume(can_stand_alone(microgrid, profiles, step_h, plans))
    controller = controller_of(microgrid, profiles, step_h, plans=plans)
    state = controller.first_state()
    each_day = round(24 / step_h)
    count = len(profiles["load"])
    leaning = rng.choice([0.1, 0.5, 0.9])  # Orders that keep pushing one way use up every margin.
    dispatches = []
    extra_cost = 0.0
    cost_alone = 0.0
    for interval in range(count):
        is_islanded = interval in islanded
        if plans and interval % (each_day // 2) == 0:
            bids = random_bids(rng, min(each_day - interval % each_day, count - interval))
            _, state = controller.outlook(state, interval, bids, islanded=is_islanded)
        available, state = controller.offer(state, interval, islanded=is_islanded)
        low_mw, high_mw = available.ranges_mw[rng.integers(len(available.ranges_mw))]
        extreme_mw = available.offer.most_mw if rng.random() < leaning else available.offer.least_mw
        p_mw = rng.choice([extreme_mw, extreme_mw, rng.uniform(low_mw, high_mw), available.resting_mw])
        delivery, books, state = controller.deliver(state, interval, Request(p_mw, 0.0), islanded=is_islanded)
        assert delivery.p_mw == pytest.approx(p_mw, abs=1e-9)
        offered = step_h * CostCurve(tuple(available.offer.cost_curve)).at(p_mw)
        assert delivery.extra_cost == pytest.approx(offered, abs=1e-5)
        assert islanded or not books.breaches_mw
        dispatches.append(books.dispatch)
        extra_cost += delivery.extra_cost
        cost_alone += books.baseline.cost

    cost = check_dispatches(microgrid, dispatches, profiles, step_h, is_excused=bool(islanded))
    # What the offers asked adds up to what the day cost, with the energy that the batteries lack at its end.
    lacking = controller._site.worth_of_lead(books.baseline.assets, books.dispatch.assets)
    assert extra_cost == pytest.approx(cost - cost_alone + lacking, abs=1e-4)


@examples(40)
@given(st.integers(0, 10**6), st.sampled_from([(1.0, 24), (1.0, 48), (0.5, 24)]))
def test_interval_by_interval(seed, times):
    under_random_orders(seed, *times, plans=False)


@pytest.mark.slow
@examples(8)
@given(st.integers(0, 10**6), st.sampled_from([24, 30]))
def test_by_a_plan_that_answers_bids(seed, span_h):
    under_random_orders(seed, 1.0, span_h, plans=True)


@pytest.mark.slow
@examples(8)
@given(st.integers(0, 10**6), st.booleans(), st.integers(0, 20))
def test_an_island_is_balanced_and_the_offers_stay_true(seed, plans, first):
    under_random_orders(seed, 1.0, 24, plans, islanded=range(first, first + 4))
