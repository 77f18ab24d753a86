"""What the DNO's process can reach, by following every reference that it holds."""

import gc
from types import FunctionType, ModuleType

import numpy as np
import pytest

import cosim
from cosim.devices.connection import Connection
from cosim.protocol import Delivery
from cosim.registry import CONTROLS
from cosim.scenario.inputs import Inputs
from cosim.simulation.plant import Plant
from cosim.simulation.simulation import Simulation
from tests.support.builders import SMALL_SEARCH, write_profile

DIESEL_COST = 0.61379
OWN_LOAD = [0.71357, 0.81357, 0.61357]
TRUE_WIND = [0.31415, 0.41421, 0.27182]
FORECAST_WIND = [0.35, 0.45, 0.25]


def reachable(root):
    """Through attributes, containers, bound methods and closures, but not through modules and classes."""
    seen = {}
    waiting = [root]
    while waiting:
        each = waiting.pop()
        if id(each) in seen or isinstance(each, type | ModuleType):
            continue
        seen[id(each)] = each
        if isinstance(each, FunctionType):
            waiting += [*(each.__closure__ or ()), each.__defaults__, each.__kwdefaults__]
        elif isinstance(each, np.ndarray):
            waiting.append(each.base)
        else:
            waiting += gc.get_referents(each)
    return list(seen.values())


def numbers_among(objects):
    arrays = [each.ravel() for each in objects if isinstance(each, np.ndarray) and each.dtype == float]
    return {each for each in objects if isinstance(each, float)} | set(np.concatenate(arrays).tolist())


def after_one_interval(control, **changes):
    write_profile(load=[0.7, 0.8, 0.6], solar=[0.1, 0.2, 0.3], wind=TRUE_WIND, own=OWN_LOAD, expected=FORECAST_WIND)
    changes |= {"microgrid.MG1.ac.diesel.cost_per_mwh": DIESEL_COST, "microgrid.MG1.ac.load.profile": "own"}
    changes |= {"forecast.wind.column": "expected", **SMALL_SEARCH}
    simulation = Simulation(
        cosim.load_scenario("ieee33-day", profile="profile.csv", set=changes)._inputs, CONTROLS[control]
    )
    simulation.advance()
    return simulation


@pytest.mark.parametrize(
    ("control", "changes"),
    [("local", {}), ("vvc", {}), ("vvc", {"control.horizon": "day", "control.decision": "no-loss"})],
)
def test_the_dno_reaches_a_microgrids_connection_and_nothing_behind_it(control, changes):
    objects = reachable(after_one_interval(control, **changes).dno)
    assert {each.name for each in objects if isinstance(each, Connection)} == {"MG1", "MG2", "MG3"}
    assert [each for each in objects if type(each).__module__.startswith(("cosim.microgrid", "pyomo"))] == []
    assert [each for each in objects if isinstance(each, Inputs | Plant | Delivery)] == []
    numbers = numbers_among(objects)
    assert numbers >= set(FORECAST_WIND)
    assert numbers.isdisjoint([DIESEL_COST, *OWN_LOAD, *TRUE_WIND[1:]])


def test_the_same_search_finds_all_that_in_the_whole_simulation():
    objects = reachable(after_one_interval("vvc"))
    assert numbers_among(objects) >= {DIESEL_COST, *OWN_LOAD, *TRUE_WIND}
    assert any(type(each).__module__.startswith("cosim.microgrid") for each in objects)
