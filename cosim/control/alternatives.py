"""What the DNO would order without each entity, which the VCG rule pays by."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Floats
from cosim.control.cost_problem import CostProblem
from cosim.control.problem import IntervalProblem
from cosim.control.slp.descent import slp_from_one_of
from cosim.control.space import ControlSpace
from cosim.protocol import DNO


def spaces_without(problem: IntervalProblem) -> dict[str, ControlSpace]:
    """For each entity that is paid, if the rule needs them."""
    entities = problem.evaluator.entities if problem.sharing.terms.pays_savings else ()
    return {entity: problem.space.holding(entity, problem.sharing.reference) for entity in entities if entity != DNO}


def search_alternatives(problem: IntervalProblem, chosen: Floats) -> dict[str, Floats]:
    """Each starts from the chosen point. If that holds the entity at its reference, it is the best without it too."""
    alternatives = {}
    for entity, space in spaces_without(problem).items():
        start = space.repair(chosen[np.newaxis])
        if not np.array_equal(start[0], chosen):
            without = CostProblem(replace(problem.point, space=space), problem.sharing.terms)
            start = np.vstack([start, space.idle])
            found = without.evaluate(np.vstack([start, slp_from_one_of(without, start)]))
            start = found.x[[found.objectives[:, 0].argmin()]]
        alternatives[entity] = start[0]
    return alternatives
