"""Clusters, priorities, metrics and the parts of the published optimisers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.indicators.gd import GD
from pymoo.indicators.hv import HV
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from cosim.search import metrics
from cosim.search.front import clear_front
from cosim.search.grey import compromises, priorities
from cosim.search.mopso import grid_cells
from cosim.search.mopso_taxicab import epsilon_filter
from cosim.search.problem import Population
from cosim.search.ranking import best_first, crowding_distances, ranks

# Nine points of the IEEE 30 front, by IPOPT.
LOSSES_MW = (18.199, 17.482, 17.172, 17.013, 16.703, 16.478, 16.445, 16.427, 16.389)
FRONT = np.column_stack([LOSSES_MW, (1.359, 1.5, 1.76, 2, 2.5, 3, 3.93, 5, 8.487)])
# Li and others' six points of two terminals.
SIX = np.array(
    [
        (8.18, 1033.03, 0.0107),
        (9.59, 900.54, 0.0085),
        (9.52, 912.33, 0.0054),
        (8.65, 935.41, 0.0102),
        (9.07, 903.42, 0.0095),
        (8.68, 998.66, 0.0063),
    ]
)
EQUAL = np.array([0.5, 0.5])


def population(objectives, violation=None):
    objectives = np.array(objectives, dtype=float)
    return Population(objectives, objectives, np.zeros(len(objectives)) if violation is None else np.array(violation))


def test_the_worked_example():
    found = compromises(FRONT, EQUAL, 2)
    economy = [0.1489, 0.0064, 0.0500, 0.1738, 0.5986, 0.8425, 0.9715, 0.9941, 0.8059]
    assert found.memberships[:, 0] == pytest.approx(economy, abs=1e-4)
    assert found.centres == pytest.approx(np.array([[16.4773, 4.6653], [17.4045, 1.7662]]), abs=1e-4)
    assert found.priorities == pytest.approx([0.5, 0.5977, 0.5679, 0.5, 0.5, 0.6618, 0.6460, 0.6208, 0.5], abs=1e-4)
    assert found.rows == {0: 5, 1: 1}


def test_the_worked_examples_metrics():
    points = np.array([[17.2, 1.76], [16.8, 2.6], [16.5, 4.0]])
    distances = metrics.generational_distance(points, FRONT), metrics.generational_distance(FRONT, points)
    assert (*distances, metrics.spread(points, FRONT)) == pytest.approx((0.08545, 0.89169, 0.76526), abs=1e-5)
    # The nearest neighbours are 1.24, 1.24 and 1.7 away.
    assert metrics.spacing(points) == pytest.approx(0.46 / np.sqrt(3))


def test_all_weight_on_one_objective_picks_its_best_in_each_cluster():
    assert compromises(FRONT, np.array([1.0, 0.0]), 2).rows == {0: 8, 1: 3}


@given(seed=st.integers(0, 1000), points=st.integers(1, 12), objectives=st.integers(1, 4), clusters=st.integers(1, 5))
def test_every_cluster_with_points_gives_one_of_them(seed, points, objectives, clusters):
    figures = np.random.default_rng(seed).integers(0, 3, (points, objectives)).astype(float)
    found = compromises(figures, np.ones(objectives), clusters)
    assert found.memberships.sum(axis=1) == pytest.approx(1)
    assert [found.clusters[row] for row in found.rows.values()] == sorted(set(found.clusters))
    assert ((found.priorities > 0) & (found.priorities < 1)).all()


@given(seed=st.integers(0, 1000), objectives=st.integers(2, 4))
def test_ranks_crowding_and_metrics_agree_with_pymoo(seed, objectives):
    points, reference = np.random.default_rng(seed).random((2, 30, objectives))
    assert (ranks(population(points)) == NonDominatedSorting().do(points, return_rank=True)[1]).all()
    assert crowding_distances(points) == pytest.approx(objectives * calc_crowding_distance(points))
    assert metrics.hypervolume(points, np.full(objectives, 0.9)) == pytest.approx(HV(np.full(objectives, 0.9))(points))
    assert metrics.generational_distance(points, reference) == pytest.approx(GD(reference)(points))


def test_the_feasible_come_first_then_the_less_violating_then_those_with_no_solution():
    candidates = population([[np.inf, np.inf], [0, 0], [1, 1], [5, 5], [4, 4]], [np.inf, 0.2, 0.1, 0, 0])
    assert best_first(candidates, 3).tolist() == [4, 3, 2, 1, 0]


def test_the_archive_keeps_at_most_100_and_each_objectives_best():
    points = np.random.default_rng(0).dirichlet(np.ones(3), 3000)
    kept = epsilon_filter(population(points)).objectives
    assert 50 < len(kept) <= 100
    assert (kept.min(axis=0) == points.min(axis=0)).all()


def test_a_point_that_is_better_only_by_rounding_is_not_on_the_front():
    assert clear_front(population([[1 - 1e-13, 9], [1, 5], [2, 1]]), 10).objectives.tolist() == [[1, 5], [2, 1]]


def test_the_squared_priority():
    known = [0.2000, 0.4633, 0.7516, 0.4767, 0.5729, 0.5935]
    assert priorities(SIX, np.ones(3), "squared") == pytest.approx(known, abs=5e-5)


def test_three_clusters_escape_the_local_optimum():
    choice = compromises(SIX, np.ones(3), 3)
    distances = np.square((SIX[:, None] - choice.centres) / np.ptp(SIX, axis=0)).sum(axis=2)
    assert (choice.memberships**2 * distances).sum() == pytest.approx(0.4672, abs=5e-5)
    assert choice.clusters.tolist() == [0, 2, 2, 1, 1, 2]


def test_the_metrics_of_li_and_others():
    points = np.array([(0, 1.1), (0.3, 0.8), (1, 0.2)])
    front = np.array([(0, 1), (0.5, 0.5), (1, 0)])
    ours = metrics.generational_distance_root(points, front), metrics.distance_deviation(points, front)
    assert (*ours, metrics.spacing(points)) == pytest.approx((0.141421, 0.131445, 0.404145), abs=1e-6)


def test_the_archives_grid_has_thirty_divisions():
    assert grid_cells(np.array([(0, 30), (0.9, 29.5), (1.1, 29.5), (29.1, 0.9), (30, 0)])).tolist() == [0, 0, 1, 2, 2]
