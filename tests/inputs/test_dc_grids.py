"""Mistakes in DC grids, converters and generators' powers."""

import pytest

import cosim
from tests.support.builders import refusal
from tests.support.dc_grids import STAGG, station

LINE = STAGG["dc_line"][0]
FOURTH_BUS = [*STAGG["dc_bus"], {"name": "DC4", "base_kv": 345}]


def with_station(*arguments, **keys):
    return {"converter": [*STAGG["converter"], station(*arguments, **keys)]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"converter.VSC2.dc_control": "power"}, "nothing holds the voltage of DC buses DC1, DC2, DC3"),
        ({"converter.VSC2.in_service": False}, "Give one of VSC1, VSC3 dc_control"),
        ({"dc_bus": FOURTH_BUS}, "nothing holds the voltage of DC bus DC4"),
        ({"dc_line": [LINE]}, "nothing holds the voltage of DC bus DC3. Give VSC3"),
        (with_station(4, 4, dc_bus="DC2", dc_control="voltage"), "'VSC2' already sets the voltage of DC bus DC2"),
        (with_station(4, 3, dc_bus="DC3", ac_control="voltage"), "'VSC2' already sets the voltage of bus 3"),
        (with_station(4, 2, dc_bus="DC3", ac_control="voltage"), "at bus 2 already holds the voltage of bus 2"),
        ({"converter.VSC3.bus": 6}, "no bus 6"),
        ({"converter.VSC3.dc_bus": "DC33"}, "there is no DC bus DC33. Did you mean"),
        ({"dc_line": [*STAGG["dc_line"], LINE | {"to_bus": "DC9"}]}, "there is no DC bus DC9"),
        ({"dc_line": [LINE | {"to_bus": "DC1"}]}, "both its ends are DC bus DC1"),
        ({"dc_line": [LINE | {"r_ohm": 1}]}, "Give either r_ohm, or r_pu and base_mva"),
        ({"dc_bus": [*STAGG["dc_bus"], STAGG["dc_bus"][0]]}, "the name 'DC1' is a duplicate"),
        ({"dc_bus.DC3.base_kv": 320}, "base_kv is 345 at DC bus DC2, but 320 at DC3"),
        ({"dc_bus.DC3.poles": 1}, "poles is 2 at DC bus DC2, but 1 at DC3"),
        ({"dc_bus.DC3.load_profile": "load"}, "its load_profile has nothing to multiply"),
        ({"converter.VSC2.base_p_mw": 5}, 'base_p_mw means nothing with dc_control = "voltage"'),
        ({"converter.VSC2.dc_control": "droop"}, "its droop has no slope"),
        ({"converter.VSC1.base_p_mw": -160}, "-160 is not between min_mw and max_mw (-100 and 100)"),
        ({"converter.VSC1.loss_a_pu": 1.103}, "loss_a_pu"),
        ({"network.without_branches": ["2-5", "4-5"]}, "no source would supply bus 5"),
        ({"network.without_branches": ["5-2"]}, "the network has no branch 5-2. Did you mean '2-5'"),
        ({"power_setpoint": [{"name": "P", "bus": 1, "max_mw": 9, "base_p_mw": 1}]}, "bus 1 is a source"),
        ({"power_setpoint": [{"name": n, "bus": 2, "max_mw": 50} for n in "AB"]}, "'A' already sets the generation"),
        ({"dc_bus": [{"name": f"DC{n}", "base_kv": 1} for n in range(501)]}, "above the limit of 500"),
    ],
)
def test_a_mistake_is_named(changes, words):
    assert words in " ".join(refusal("stagg5-acdc", set=changes).split())


def test_emission_needs_coefficients():
    with pytest.raises(cosim.InputError, match="no generator has emission coefficients"):
        cosim.optimise("stagg5-acdc", set={"study.objectives": ["loss_mw", "emission_lb_h"]})
