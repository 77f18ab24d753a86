import numpy as np
import pytest

from cosim.highs import Program, Rows

BOTH = np.array([0, 1])


def solved(coefficient=1.0, cost=2.0, high=1.0, row_high=np.inf):
    """Minimise x + cost y, with x + coefficient y at least 1.5 and both from 0 to `high`."""
    program = Program(Rows.of([(BOTH, np.array([1.0, coefficient]))]), np.zeros(2, bool), {})
    bounds = (np.zeros(2), np.full(2, high))
    row_bounds = (np.array([1.5]), np.array([row_high]))
    return program, program.solve(np.array([1.0, cost]), bounds, row_bounds, relaxed=True)


def test_a_program_is_solved_and_then_again_with_another_bound():
    program, solution = solved()
    assert solution == pytest.approx([1, 0.5])
    assert program.solve_again(0, 0, 0.7) == pytest.approx([0.7, 0.8])
    assert program.solve_again(0, 0, 0.4) is None


@pytest.mark.parametrize("number", ["coefficient", "cost", "high", "row_high"])
def test_nan_anywhere_gives_no_solution(number):
    program, solution = solved(**{number: np.nan})
    assert solution is None
    assert program.solve_again(0, 0, 1) is None


def test_a_bound_that_highs_refuses_does_not_give_the_last_solution():
    assert solved()[0].solve_again(0, np.nan, np.nan) is None


def test_an_unbounded_program_has_no_solution():
    assert solved(cost=-1.0, high=np.inf)[1] is None


def test_an_option_that_highs_lacks_is_not_passed_over():
    with pytest.raises(ValueError, match="does not take the option mip_max_node = 1"):
        Program(Rows.of([(BOTH, np.ones(2))]), np.zeros(2, bool), {"mip_max_node": 1})
