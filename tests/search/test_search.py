import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

from cosim.search.front import pareto_front, thin
from cosim.search.moead import decompose, moead, place_children
from cosim.search.problem import Budget, Population


class Zdt1:
    """Its true front is f2 = 1 - sqrt(f1). Here f1 must also be at least `least_f1`."""

    low = np.zeros(5)
    high = np.ones(5)
    integer = np.zeros(5, bool)

    def __init__(self, least_f1=0.0):
        self.space = self
        self.least_f1 = least_f1
        self.batches = []

    def repair(self, x):
        return x.clip(0, 1)

    def evaluate(self, x):
        self.batches.append(len(x))
        g = 1 + 9 * x[:, 1:].mean(axis=1)
        objectives = np.column_stack([x[:, 0], g - np.sqrt(g * x[:, 0])])
        return Population(x, objectives, (self.least_f1 - x[:, 0]).clip(0))


@pytest.mark.parametrize("least_f1", [0.0, 0.4])
def test_moead_finds_a_known_front_within_the_published_budget(least_f1):
    problem = Zdt1(least_f1)
    front = pareto_front(moead(problem, Budget(), np.random.default_rng(0))).objectives
    f1 = np.linspace(least_f1, 1, 200)
    assert cdist(np.column_stack([f1, 1 - np.sqrt(f1)]), front).min(axis=1).mean() < 0.002
    assert front[:, 0].min() >= least_f1
    assert problem.batches == [100] * 101


def test_a_seed_is_among_the_candidates():
    seed = np.array([[0.25, 0, 0, 0, 0]])
    assert [0.25, 0.5] in moead(Zdt1(), Budget(5, 0), np.random.default_rng(0), seed).objectives.tolist()


@pytest.mark.parametrize("objectives", [1, 2, 4, 31])
def test_weights_sum_to_one_and_each_is_its_own_nearest_neighbour(objectives):
    weights, neighbourhoods = decompose(objectives, 100)
    assert_allclose(weights.sum(axis=1), np.ones(100), atol=1e-4)
    assert neighbourhoods.shape == (100, 15)
    assert neighbourhoods[:, 0].tolist() == list(range(100))


def test_weights_are_spread_as_evenly_as_a_lattice():
    # Regular lattices of 84 and 120 vectors have their neighbours 0.236 and 0.202 apart.
    weights, _ = decompose(4, 100)
    assert pdist(weights).min() > 0.15
    assert cdist(np.random.default_rng(1).dirichlet(np.ones(4), 2000), weights).min(axis=1).max() < 0.2


def test_a_child_replaces_the_neighbours_that_it_equals_or_beats():
    # With the ideal at zero and equal weights, the child (2, 1) is at distance 1.
    objectives = np.array([[1.0, 1.0], [2.0, 2.0], [3.0, 0.0], [0.0, 0.0], [9.0, 9.0]])
    violation = np.array([0, 0, 0, 0.1, 0])
    holders = np.full(5, -1)
    neighbours = np.array([[0, 1, 2, 3]])
    weights = np.full((5, 2), 0.5)
    place_children(
        np.array([[2.0, 1.0]]), np.zeros(1), weights, neighbours, np.zeros(2), objectives, violation, holders
    )
    assert holders.tolist() == [-1, 0, 0, 0, -1]
    assert objectives.tolist() == [[1, 1], [2, 1], [2, 1], [2, 1], [9, 9]]
    assert not violation.any()


@given(st.integers(1, 6), st.integers(0, 1000))
def test_the_front_is_the_undominated_part_of_the_least_violating(count, seed):
    rng = np.random.default_rng(seed)
    objectives = rng.integers(0, 4, (40, count)).astype(float)
    violation = rng.choice([seed % 2, 2, np.inf], 40)
    best = objectives[violation == violation.min()]
    expected = {tuple(a) for a in best if not any((b <= a).all() and (b < a).any() for b in best)}
    front = pareto_front(Population(objectives, objectives, violation))
    assert sorted(map(tuple, front.objectives)) == sorted(expected)


def test_thinning_keeps_the_chosen_point_and_the_ends():
    line = np.column_stack([np.arange(101.0), -1000 * np.arange(101.0)])
    assert thin(line, 4, keep=20).tolist() == [0, 20, 60, 100]
    assert thin(line, 1, keep=20).tolist() == [20]
