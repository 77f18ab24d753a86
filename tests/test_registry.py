import pickle

import pytest

import cosim
from cosim import registry
from cosim.devices.capacitor import Capacitor
from cosim.errors import InputError, Mistake, Option, options_as_fields, spelled
from tests.support.builders import invoke, refusal, two_bus_scenario

REGISTRIES = {name: each for name, each in vars(registry).items() if isinstance(each, registry.Registry)}


@pytest.mark.parametrize("name", REGISTRIES)
def test_every_entry_can_be_loaded(name):
    assert all(not isinstance(entry, str) for entry in REGISTRIES[name].values())


def test_a_kind_of_device_that_is_added_after_a_first_run_is_known(monkeypatch):
    class Reactor(Capacitor):
        pass

    scenario = two_bus_scenario('[[reactor]]\nname = "R"\nbus = 2\nsteps = 1\nstep_mvar = 0.1\n')
    assert "reactor" in refusal(scenario)
    monkeypatch.setitem(registry.DEVICE_KINDS, "reactor", Reactor)
    run = cosim.run(scenario, optimiser="milp")
    assert list(run.setpoints.q_mvar) == [0.1]
    assert cosim.audit(run).ok


@pytest.mark.parametrize("name", ["OPTIMISERS", "CONTROLS"])
def test_the_help_lists_every_name(name):
    words = invoke("run", "--help").stdout.replace(",", " ").replace(".", " ").split()
    assert set(REGISTRIES[name]) - {registry.EXTERNAL_CONTROL} <= set(words)


def test_a_mistake_carries_its_option_and_each_shell_spells_it():
    error = pickle.loads(pickle.dumps(InputError(Mistake(Option("date_order"), "", "it is odd", "Mend it."))))
    assert error.mistakes[0].option == "date_order"
    assert str(error) == "--date-order: it is odd. Mend it."
    assert Mistake("--named-so.toml", "", "", "").option is None
    with options_as_fields():
        assert spelled("date_order") == "date_order"
    assert spelled("date_order") == "--date-order"
