"""The microgrids' recorded power and energy, checked by plain arithmetic and without their model."""

from collections.abc import Iterator, Sequence

from cosim.auditing.findings import Difference, Finding
from cosim.auditing.recorded import SETPOINTS, Record, Recorded, number
from cosim.auditing.tolerance import Tolerance
from cosim.microgrid.assets.battery import Battery
from cosim.scenario.inputs import Inputs

DISPATCH = "dispatch.csv"
ASSETS = "assets.csv"
NO_BATTERY = Battery(max_mwh=0, start_mwh=0, power_mw=0, efficiency=1)
SIGNS = {"diesel_mw": 1, "discharge_mw": 1, "renewable_mw": 1, "link_in_mw": 1, "charge_mw": -1, "load_mw": -1}

Faults = Iterator[tuple[int, str]]  # Each is an interval and a message.


def check_balances(inputs: Inputs, recorded: Recorded, tolerance: Tolerance) -> Iterator[Difference]:
    """A missing value is NaN, which passes here and is reported with its row."""
    hours = inputs.simulated.profiles.timeline.hours
    for microgrid in inputs.microgrids:
        owner = microgrid.connection().owner
        for side in microgrid.sides:
            batteries = {
                place.name: place.asset
                for place in microgrid.places
                if place.side == side and isinstance(place.asset, Battery)
            }
            subject = f"microgrid {microgrid.name}, side {side}"
            rows = [recorded.row(DISPATCH, at, microgrid.name, side) for at in range(len(hours))]
            exports = [recorded.row(SETPOINTS, at, microgrid.name) for at in range(len(hours))]
            faults = [(DISPATCH, subject, _of_power(rows, exports if side == "ac" else None, tolerance))]
            if len(batteries) <= 1:  # The side's sums are then its own, and older runs have nothing else.
                battery = next(iter(batteries.values()), NO_BATTERY)
                faults.append((DISPATCH, subject, _of_energy(battery, rows, hours, tolerance)))
            else:
                for name, battery in batteries.items():
                    own = [_as_flows(recorded.row(ASSETS, at, microgrid.name, side, name)) for at in range(len(hours))]
                    faults.append((ASSETS, f"{subject}, asset {name}", _of_energy(battery, own, hours, tolerance)))
            for file, whose, found in faults:
                for interval, message in found:
                    yield Difference(Finding(interval, owner, file, f"{whose}: {message}"), microgrid.name)


def _of_power(rows: Sequence[Record], exports: Sequence[Record] | None, tolerance: Tolerance) -> Faults:
    for interval, row in enumerate(rows):
        cells = _cells(row)
        surplus_mw = sum(sign * cells[field] for field, sign in SIGNS.items()) + number(row.get("other_mw", 0))
        export_mw = number(exports[interval].get("p_mw")) if exports else 0.0
        if abs(surplus_mw - export_mw) > tolerance.slack("p_mw", sum(map(abs, cells.values()))):
            yield interval, f"the power does not balance: it leaves {surplus_mw:z.9g} MW, but {export_mw:z.9g} is right"


def _of_energy(battery: Battery, rows: Sequence[Record], hours: Sequence[float], tolerance: Tolerance) -> Faults:
    energy_mwh = battery.start_mwh
    for interval, (row, length) in enumerate(zip(rows, hours, strict=True)):
        cells = _cells(row)
        stored_mw = battery.kept_on_charging * cells["charge_mw"] - cells["discharge_mw"] / battery.kept_on_discharging
        energy_mwh = energy_mwh * (1 - (battery.self_discharge_per_hour or 0.0)) ** length + length * stored_mw
        if abs(cells["energy_mwh"] - energy_mwh) > tolerance.slack("energy_mwh", sum(map(abs, cells.values()))):
            message = (
                f"the battery's energy is recorded as {cells['energy_mwh']:z.9g} MWh, "
                f"but the interval before and its own flows give {energy_mwh:z.9g}"
            )
            yield interval, message
        energy_mwh = cells["energy_mwh"]


def _cells(row: Record) -> dict[str, float]:
    return {field: number(row.get(field)) for field in (*SIGNS, "energy_mwh")}


def _as_flows(row: Record) -> Record:
    """A battery's row, as that of a side on which it stands alone."""
    p_mw = number(row.get("p_mw"))
    flows_mw = {"charge_mw": (abs(p_mw) - p_mw) / 2, "discharge_mw": (abs(p_mw) + p_mw) / 2}
    return dict.fromkeys(SIGNS, 0.0) | flows_mw | {"energy_mwh": row.get("energy_mwh")}
