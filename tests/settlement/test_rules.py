import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cosim.registry import ALLOCATIONS
from cosim.settlement.game import MarginalCoalitions, Margins
from cosim.settlement.midpoint import midpoint_contributions
from cosim.settlement.orders import JoiningOrders
from cosim.settlement.shapley import MAX_EXACT_ENTITIES, exact_shapley, sampled_shapley


def allocate(rule, entities, vq_of, seed=0):
    coalitions = MarginalCoalitions(entities)
    margins = coalitions.margins(vq_of(np.zeros((1, entities), bool))[0], vq_of(coalitions.members))
    return ALLOCATIONS[rule].allocate(margins, vq_of, JoiningOrders(seed))


def saturating_game(strengths):
    return lambda members: 50 * np.exp(-(members * strengths).sum(axis=1))


def test_table_7_of_qiao_and_ma():
    first, last = np.array([5.001, 12.948, 0.213, 8.529]), np.array([2.194, 9.868, -0.162, 4.751])
    contributions = midpoint_contributions(Margins(first, last, np.array(22.989)))
    # The table's inputs are themselves rounded to three decimals.
    assert_allclose(contributions, [3.927, 11.738, 0.355, 6.970], atol=1e-3)


def test_three_entities_by_hand():
    # A gains 6 alone and 10 with B. B gains nothing alone, and C never does anything.
    def vq_of(members):
        return 20.0 - 6 * members[:, 0] - 4 * (members[:, 0] & members[:, 1])

    assert_allclose(allocate("shapley", 3, vq_of).contribution, [8, 2, 0])
    assert_allclose(allocate("midpoint", 3, vq_of).contribution, [8, 2, 0])


def test_the_midpoint_rule_gives_an_idle_entity_part_of_the_remainder():
    # Three must all act to gain 12. Each has a midpoint of 6, so the remainder is -6, or -1.5 each.
    def vq_of(members):
        return 20.0 - 12 * members[:, :3].all(axis=1)

    assert_allclose(allocate("midpoint", 4, vq_of).contribution, [4.5, 4.5, 4.5, -1.5])
    assert_allclose(allocate("shapley", 4, vq_of).contribution, [4, 4, 4, 0])


@pytest.mark.parametrize(("entities", "flows"), [(1, 1), (2, 3), (3, 7), (4, 9), (30, 61)])
def test_no_coalition_is_solved_twice(entities, flows):
    members = MarginalCoalitions(entities).members
    assert len(members) == flows
    assert members[-1].all()


@pytest.mark.parametrize("rule", ALLOCATIONS)
@given(st.lists(st.floats(-0.2, 0.5), min_size=1, max_size=25))
def test_contributions_add_up(rule, strengths):
    shares = allocate(rule, len(strengths), saturating_game(strengths))
    assert shares.contribution.sum() == pytest.approx(50 - 50 * np.exp(-sum(strengths)), abs=1e-9)


@given(st.integers(1, 5), st.integers(0, 1000))
def test_shapley_is_the_mean_over_all_orders(entities, seed):
    table = np.random.default_rng(seed).uniform(0, 100, (2,) * entities)
    orders = list(itertools.permutations(range(entities)))
    expected = np.zeros(entities)
    for order in orders:
        joined = [0] * entities
        for entity in order:
            before = table[tuple(joined)]
            joined[entity] = 1
            expected[entity] += (before - table[tuple(joined)]) / len(orders)
    shares = allocate("shapley", entities, lambda members: table[tuple(members.T.astype(int))])
    assert_allclose(shares.contribution, expected, atol=1e-9)
    assert not shares.standard_error.any()


def test_sampling_starts_above_the_stated_number_and_follows_the_seed():
    entities = MAX_EXACT_ENTITIES + 1
    game = saturating_game(np.linspace(0, 0.4, entities))
    first, again, other = (allocate("shapley", entities, game, seed) for seed in (1, 1, 2))
    assert_array_equal(first.contribution, again.contribution)
    assert (first.contribution[1:] != other.contribution[1:]).all()
    assert (first.standard_error[1:] > 0).all()
    assert first.contribution[0] == first.standard_error[0] == 0
    assert not allocate("shapley", entities - 1, saturating_game(np.full(entities - 1, 0.1))).standard_error.any()


def test_the_reported_error_is_the_size_of_the_real_one():
    game = saturating_game(np.linspace(0.05, 0.4, 10))
    exact = exact_shapley(10, game).contribution
    samples = [sampled_shapley(10, game, JoiningOrders(seed)) for seed in range(40)]
    scores = np.array([(sample.contribution - exact) / sample.standard_error for sample in samples])
    assert abs(scores.mean()) < 0.15
    assert 0.85 < scores.std() < 1.15


def test_the_orders_of_joining_are_fair_and_owe_nothing_to_numpys_stream(monkeypatch):
    monkeypatch.setattr(np, "random", None)
    turns = JoiningOrders(seed=7, interval=3).turns(6000, 3)
    orders, counts = np.unique(turns, axis=0, return_counts=True)
    assert orders.tolist() == [list(order) for order in itertools.permutations(range(3))]
    assert np.abs(counts - 1000).max() < 4 * 29  # The standard deviation of a count is 29.
    # Python promises this stream in every version.
    stream = random.Random('[7, "orders of joining", "3"]')
    first = [0, 1, 2]
    for last in (2, 1):
        other = int(stream.random() * (last + 1))
        first[last], first[other] = first[other], first[last]
    assert turns[0].tolist() == first
