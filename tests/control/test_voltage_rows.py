import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.control.slp import voltage_rows as rows_module
from cosim.control.slp.voltage_rows import VIOLATION_WEIGHT, voltage_rows
from tests.support.builders import reference_profile, write_profile


def filled(rows, move):
    """The cost and the VQ when each row's pieces are filled cheapest first, as a solver would."""
    cost = rows.least_cost
    vq = rows.least_vq
    for row, distance in enumerate(rows.distances + rows.slopes @ move):
        own = np.flatnonzero((rows.rows == row) & (rows.signs == np.sign(distance)))
        own = own[np.argsort(rows.costs[own], kind="stable")]
        taken = np.diff(np.minimum(np.cumsum(rows.lengths[own]), abs(distance)), prepend=0)
        cost = cost + taken @ rows.costs[own]
        vq = vq + taken @ rows.vq_slopes[own]
    return cost, vq


@given(st.integers(0, 10**6))
def test_rows_are_exact_for_buses_that_move_together(seed):
    rng = np.random.default_rng(seed)
    groups = np.unique(rng.integers(0, 6, 40), return_inverse=True)[1]
    v_pu = rng.normal(1, 0.04, 40)
    slopes_pu = rng.normal(0, 0.03, (6, 3))[groups]
    move = rng.normal(size=3)
    deviations = np.abs(v_pu + slopes_pu @ move - 1) / 0.05
    violation = np.maximum(deviations - (1 - 1e-6 / 0.05), 0).sum()
    expected = deviations.sum() + VIOLATION_WEIGHT * violation, deviations.sum()
    assert filled(voltage_rows(v_pu, slopes_pu, groups, 0.05, np.zeros(3, dtype=bool)), move) == pytest.approx(expected)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1.0]))
def test_rows_are_exact_for_any_bands_even_those_without_the_target(seed, vq_weight):
    rng = np.random.default_rng(seed)
    groups = np.unique(rng.integers(0, 6, 40), return_inverse=True)[1]
    v_pu = rng.normal(1, 0.04, 40)
    lowest_pu = rng.uniform(0.9, 1.04, 40)
    highest_pu = lowest_pu + rng.uniform(0.01, 0.15, 40)
    slopes_pu = rng.normal(0, 0.03, (6, 3))[groups]
    move = rng.normal(size=3)
    after_pu = v_pu + slopes_pu @ move
    vq = np.abs(after_pu - 1.02).sum() / 0.05
    outside_pu = np.abs(after_pu - np.clip(after_pu, lowest_pu + 1e-6, highest_pu - 1e-6)).sum()

    limits = (highest_pu - lowest_pu) / 2 / 0.05
    centres = ((highest_pu + lowest_pu) / 2 - 1.02) / 0.05
    rows = voltage_rows(
        v_pu, slopes_pu, groups, 0.05, np.zeros(3, dtype=bool), limits, vq_weight, centres=centres, target_pu=1.02
    )
    cost, modelled_vq = filled(rows, move)
    assert cost == pytest.approx(vq_weight * vq + VIOLATION_WEIGHT * outside_pu / 0.05)
    if vq_weight:  # Pieces that cost the same may be filled in any order.
        assert modelled_vq == pytest.approx(vq)


@pytest.mark.slow
def test_sharing_rows_costs_next_to_no_vq(monkeypatch):
    scenario = cosim.load_scenario(
        "district-day", optimiser="milp", profile=write_profile(**reference_profile()[14:15])
    )
    shared = cosim.run(scenario).summary["vq"]
    monkeypatch.setattr(rows_module, "MIN_GROUPS", 10**6)
    assert shared < 1.01 * cosim.run(scenario).summary["vq"]


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1.0]))
def test_chords_of_many_phases_are_exact_at_the_point_and_never_too_low(seed, vq_weight):
    rng = np.random.default_rng(seed)
    groups = np.unique(rng.integers(0, 5, 1500), return_inverse=True)[1]
    v_pu = rng.normal(rng.uniform(0.95, 1.05), 0.015, 1500)
    counts = rng.integers(1, 4, 1500)
    slopes_pu = rng.normal(0, 0.02, (5, 3))[groups]
    rows = voltage_rows(v_pu, slopes_pu, groups, 0.05, np.zeros(3, dtype=bool), 1.0, vq_weight, phase_counts=counts)

    def true_cost(move):
        deviations = np.abs(v_pu + slopes_pu @ move - 1) / 0.05
        return (
            (vq_weight * deviations + VIOLATION_WEIGHT * np.maximum(deviations - 1 + 1e-6 / 0.05, 0)) / counts
        ).sum()

    assert len(rows.costs) < 400
    assert filled(rows, np.zeros(3))[0] == pytest.approx(true_cost(np.zeros(3)), abs=1e-6)
    move = rng.normal(size=3)
    assert filled(rows, move)[0] >= true_cost(move) * (1 - 1e-9) - 1e-6
