"""The settings of a pandapower network's controllers. They are read as data, and known by the settings they have."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from cosim.errors import InputError
from cosim.grid.own import Points
from cosim.inputs.networks.pandapower_tables import Element, Net, index_label

VOLTAGE_TO_Q = {"input_element": "res_bus", "input_variable": "vm_pu", "output_variable": "q_mvar"}
MAX_DEPTH = 6


@dataclass(frozen=True)
class Regulation:
    """A tap's or a shunt's. One that has only a set-point has the same voltage at both ends of its band."""

    band_pu: tuple[float, float]
    side: str | None = None
    bus: str | None = None


@dataclass
class Controllers:
    """By the label of what each controls."""

    regulations: dict[str, Regulation] = field(default_factory=dict)
    curves: dict[str, Points] = field(default_factory=dict)  # Voltages, and Mvar.
    left_out: list[str] = field(default_factory=list)


def read_controllers(net: Net) -> Controllers:
    found = Controllers()
    for row in net.elements("controller"):
        if not row.get("in_service"):
            continue
        settings = _settings_of(row)
        reason = "it is no tap, shunt or Q(V) controller"
        with suppress(InputError, LookupError, TypeError, ValueError):
            if settings.get("q_model") is not None:
                reason = "its Q(V) curve is not in the file, since to_json does not save it"
            if regulations := dict(_regulations(settings)):
                found.regulations |= regulations
                continue
            if curves := dict(_curves(settings, net)):
                found.curves |= curves
                continue
        found.left_out.append(f"{row.label}: {reason}")
    return found


def _regulations(settings: Element) -> Iterator[tuple[str, Regulation]]:
    if settings.get("vm_lower_pu") is not None:
        band_pu = settings.number("vm_lower_pu"), settings.number("vm_upper_pu")
    elif settings.get("vm_set_pu") is not None:
        band_pu = settings.number("vm_set_pu"), settings.number("vm_set_pu")
    else:
        return
    if not 0.6 <= band_pu[0] <= band_pu[1] <= 1.4:
        return
    if settings.get("shunt_index") is not None:
        yield f"shunt {settings.bus('shunt_index')}", Regulation(band_pu, bus=settings.bus("controlled_bus"))
    elif side := settings.text("side"):
        # Version 2 has other names for both.
        table = settings.text("element") or settings.text("trafotable") or "trafo"
        for index in _indices(settings.cells.get("element_index", settings.get("tid"))):
            yield f"{table} {index}", Regulation(band_pu, side)


def _curves(settings: Element, net: Net) -> Iterator[tuple[str, Points]]:
    generators = {index_label(each.index): each for each in net.elements("sgen")}
    if VOLTAGE_TO_Q.items() <= settings.cells.items() and settings.get("output_element") == "sgen":
        rows = {index_label(row.index): row for row in net.elements("characteristic")}
        curve = _settings_of(rows[settings.bus("characteristic_index")]).cells
        places = (_indices(settings.get(f"{end}_element_index")) for end in ("output", "input"))
        for index, bus in zip(*places, strict=True):
            if generators[index].bus() != bus:
                raise ValueError("it watches another bus")
            yield f"sgen {index}", _points(curve["x_vals"], curve["y_vals"], generators[index].number("scaling", 1))
    elif isinstance(model := settings.get("q_model"), Mapping) and settings.get("element") == "sgen":
        curve = model["qv_curve"]
        for index in _indices(settings.get("element_index")):
            rating_mva = generators[index].positive("sn_mva")
            yield f"sgen {index}", _points(curve["vm_points_pu"], curve["q_points_pu"], rating_mva)


def _points(voltages_pu: list[float], values: list[float], mvar_each: float) -> Points:
    return tuple((float(v_pu), mvar_each * value) for v_pu, value in zip(voltages_pu, values, strict=True))


def _indices(value: Any) -> list[str]:
    return list(map(index_label, value if isinstance(value, list) else [value]))


def _settings_of(row: Element) -> Element:
    stored = row.get("object")
    settings = None
    with suppress(ValueError, RecursionError):
        settings = _plain(json.loads(stored) if isinstance(stored, str) else stored)
    return Element(row.file, row.table, row.index, settings if isinstance(settings, dict) else {})


def _plain(value: Any, depth: int = 0) -> Any:
    """As numbers, text, lists and dicts, from the JSON's wrappers or from the objects themselves."""
    if depth > MAX_DEPTH:
        return None
    if isinstance(value, Mapping) and "_object" in value:
        inner = value["_object"]
        with suppress(TypeError, ValueError):
            inner = json.loads(inner)
        return _plain(inner, depth + 1)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(each, depth + 1) for each in value]
    if isinstance(value, Mapping):
        return {key: _plain(each, depth + 1) for key, each in value.items()}
    return _plain(dict(vars(value)), depth) if hasattr(value, "__dict__") else value
