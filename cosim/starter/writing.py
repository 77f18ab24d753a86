"""The text of a first scenario."""

import logging
import math
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import tomli_w

from cosim.errors import InputError, Mistake
from cosim.grid.models import survey_of
from cosim.grid.network import Network
from cosim.scenario.settings import SCENARIO_FORMAT

log = logging.getLogger(__name__)

MAX_TAP_CHANGERS = 20
# No control relieves this much, so such ratings are likely to be placeholders.
MAX_CREDIBLE_LOADING = 1.5
# Above this many nodes, MOEA/D's flows would take more than about half a minute for the day.
MAX_NODES_FOR_SEARCH = {"radial": 800, "meshed": 150}


def first_scenario(network: Network, name: str, file: str, load: Mapping[str, Any], date: object) -> str:
    """`file` is the network's path as the scenario gives it, and `load` the keys of that profile."""
    found = survey_of(network, sites=4)
    if not found:
        fix = "Check the units of its impedances and its generation."
        raise InputError(Mistake(file, "", "the network has no power-flow solution, even with next to no load", fix))
    if found.load_scale < 1:
        log.warning(
            "The network has no solution at its own load, so load_scale is %g. Check its units.", found.load_scale
        )
    if found.max_loading > MAX_CREDIBLE_LOADING:
        log.warning("A branch is at %.0f%% of its rating, so limits.current is false.", 100 * found.max_loading)
    tapped = [network.by_label[label] for label in found.lone_sources[:MAX_TAP_CHANGERS]]
    own_profiles = {profile for bus in network.buses for profile in (bus.load_profile, bus.generation_profile)}

    templates = jinja2.Environment(undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    templates.filters.update(toml=_toml, label=_label, rounded=lambda value: _toml(float(f"{value:.2g}")))
    return templates.from_string(files(__package__).joinpath("scenario.toml.jinja").read_text("utf-8")).render(
        format=SCENARIO_FORMAT,
        name=name,
        file=file,
        survey=found,
        load=load,
        date=date,
        own_profiles=sorted(profile for profile in own_profiles - {"load", "solar"} if profile),
        tapped=tapped,
        has_generation=found.has_generation,
        holds_voltages=found.holds_voltages,
        has_ratings=found.has_ratings,
        credible_ratings=found.max_loading <= MAX_CREDIBLE_LOADING,
        tolerance_pu=max(1, math.ceil(found.widest_held_pu * 20 - 1e-9)) / 20,
        searches=found.nodes <= MAX_NODES_FOR_SEARCH["radial" if found.is_radial else "meshed"],
    )


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")


def _label(label: str) -> str:
    return (
        label if label.isascii() and label.isdigit() and len(label) < 10 and str(int(label)) == label else _toml(label)
    )
