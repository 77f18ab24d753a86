"""The text of a first scenario."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jinja2
import tomli_w

from cosim.errors import InputError, Mistake, Option, spelled
from cosim.grid.elements import elements_of
from cosim.grid.network import Network
from cosim.grid.own import LOAD
from cosim.grid.survey import survey
from cosim.inputs.networks.draft import listed
from cosim.scenario.settings import SCENARIO_FORMAT
from cosim.starter.own_tables import NOUNS, OwnTables

log = logging.getLogger(__name__)

MAX_TAP_CHANGERS = 20
# No control relieves this much, so such ratings are likely to be placeholders.
MAX_CREDIBLE_LOADING = 1.5
# Above this many nodes, MOEA/D's flows would take more than about half a minute for the day.
MAX_NODES_FOR_SEARCH = {"radial": 800, "meshed": 150}


def first_scenario(
    network: Network,
    name: str,
    file: str,
    load: Mapping[str, Any],
    date: object,
    *,
    own: bool,
    table_keys: Mapping[str, Any],
) -> str:
    """`file` is the network's path as the scenario gives it, and `load` the keys of that profile."""
    found = survey(network, sites=4)
    if not found:
        fix = "Check the units of its impedances and its generation."
        raise InputError(Mistake(file, "", "the network has no power-flow solution, even with next to no load", fix))
    has_own_profiles = own and bool(network.own.profiles)
    if has_own_profiles:  # Its elements never have their full powers all at once.
        found = replace(found, load_scale=1.0, max_loading=0.0, holds_voltages=False)
    if found.load_scale < 1:
        log.warning(
            "The network has no solution at its own load, so load_scale is %g. Check its units.", found.load_scale
        )
    # Regulators can lower a current only by raising the voltage beyond its band.
    keeps_ratings = found.max_loading <= (1.0 if network.wiring else MAX_CREDIBLE_LOADING)
    if not keeps_ratings:
        log.warning("A branch is at %.0f%% of its rating, so limits.current is false.", 100 * found.max_loading)
    named = {name for bus in network.buses for name in (bus.load_profile, bus.load_q_profile, bus.generation_profile)}
    named |= {name for each in network.injections for name in (each.profile, each.q_profile)}
    named -= network.own.profiles.keys()
    # A feeder's regulators are taken over even among examples, since it would not work without them.
    is_regulated = bool(network.wiring and network.own.taps)

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cosim", "starter"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(toml=_toml, label=_label, rounded=lambda value: _toml(float(f"{value:.2g}")))
    facts = _of_own_devices(network, has_file=bool(load)) if own else _of_examples(network)
    return templates.get_template("own.toml.jinja" if own else "examples.toml.jinja").render(
        format=SCENARIO_FORMAT,
        name=name,
        file=file,
        table_keys=table_keys,
        survey=found,
        load=load,
        date=date,
        own_profiles=sorted(profile for profile in named - {"load", "solar"} if profile),
        has_own_profiles=has_own_profiles,
        holds_voltages=found.holds_voltages,
        has_ratings=found.has_ratings,
        credible_ratings=keeps_ratings,
        tolerance_pu=max(1, math.ceil(found.widest_held_pu * 20 - 1e-9)) / 20,
        tapped=[network.by_label[label] for label in found.lone_sources[:MAX_TAP_CHANGERS] if not is_regulated],
        is_three_phase=bool(network.wiring),
        has_generation=found.has_generation,
        searches=found.nodes <= MAX_NODES_FOR_SEARCH["radial" if found.is_radial and not network.wiring else "meshed"],
        **facts,
    )


def _of_examples(network: Network) -> dict[str, Any]:
    own = OwnTables(network)
    tables = [table for table in own.tables if network.wiring and table.kind != "generator"]
    taken = {NOUNS[table.kind] for table in tables}
    counts = {noun: count for noun, count in own.counts.items() if noun not in taken}
    if counts:
        log.warning("The network has %s of its own. To study it as it is, use cosim init --own.", _counted(counts))
    return {
        "tables": tables,
        "has_own_devices": bool(counts),
        "needs_profiles": True,
        "needs_load_profile": True,
        "source_limits": {},
    }


def _of_own_devices(network: Network, *, has_file: bool) -> dict[str, Any]:
    own = OwnTables(network)
    left_out = [" ".join(line.split()) + "." for line in _merged(own.left_out)]
    for line in left_out:
        log.warning("Not taken over: %s", line)
    if not own.counts:
        log.warning("The network has no device that control could move. Without %s, init adds some.", spelled("own"))
    loads = [each for each in elements_of(network) if each.kind == LOAD]
    follow_own = bool(network.own.profiles) and all(
        each.profile or (each.hookup and each.hookup.constant == "pq") for each in loads
    )
    if follow_own and has_file:
        cause = "each load of the network follows a profile of its own, so none would follow this file"
        fix = "Leave it out. To replace the network's own, edit [profiles] and network.own_profiles afterwards."
        raise InputError(Mistake(Option("profile"), "", cause, fix))
    if not (follow_own or has_file):
        log.warning("The file has no profile for some or all loads, so they follow a made-up day. See [profiles].")
    return {
        "tables": own.tables,
        "left_out": left_out,
        "needs_profiles": not follow_own or any("profile" in table.values for table in own.tables),
        "needs_load_profile": not follow_own,
        "source_limits": network.own.source_limits,
        "has_own_limits": any(bus.min_v_pu or bus.max_v_pu for bus in network.buses),
    }


def _merged(lines: list[str]) -> list[str]:
    """Those of the form "label: reason" that have the same reason become one."""
    by_reason = defaultdict(list)
    for line in lines:
        label, reason = re.fullmatch(r"(?:(\w+ \S+): )?(.*)", line, re.DOTALL).groups()  # type: ignore[union-attr]
        by_reason[reason].append(label)
    return [f"{listed(labels)}: {reason}" if labels[0] else reason for reason, labels in by_reason.items()]


def _counted(counts: Mapping[str, int]) -> str:
    *most, last = (f"{count} {noun}{'s' if count > 1 else ''}" for noun, count in counts.items())
    return f"{', '.join(most)} and {last}" if most else last


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")


def _label(label: str) -> str:
    return (
        label if label.isascii() and label.isdigit() and len(label) < 10 and str(int(label)) == label else _toml(label)
    )
