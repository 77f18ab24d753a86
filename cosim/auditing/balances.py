"""The microgrids' recorded power and energy, checked by plain arithmetic and without their model."""

from collections.abc import Iterator

from cosim.auditing.findings import Difference, Finding
from cosim.auditing.recorded import Recorded, number
from cosim.auditing.tolerance import Tolerance
from cosim.scenario.inputs import Inputs

SIGNS = {"diesel_mw": 1, "discharge_mw": 1, "renewable_mw": 1, "link_in_mw": 1, "charge_mw": -1, "load_mw": -1}


def check_balances(inputs: Inputs, recorded: Recorded, tolerance: Tolerance) -> Iterator[Difference]:
    """A missing value is NaN, which passes here and is reported with its row."""
    for microgrid in inputs.microgrids:
        owner = microgrid.connection().owner
        for name, side in microgrid.sides.items():
            subject = f"microgrid {microgrid.name}, side {name}"
            energy_mwh = side.battery.start_mwh if side.battery else 0.0
            for interval, hours in enumerate(inputs.profiles.timeline.hours):
                row = recorded.row("dispatch.csv", interval, microgrid.name, name)
                cells = {field: number(row.get(field)) for field in (*SIGNS, "energy_mwh")}

                surplus_mw = sum(sign * cells[field] for field, sign in SIGNS.items())
                delivered = recorded.row("setpoints.csv", interval, microgrid.name)
                export_mw = number(delivered.get("p_mw")) if name == "ac" else 0.0
                if abs(surplus_mw - export_mw) > tolerance.slack("p_mw", sum(map(abs, cells.values()))):
                    message = (
                        f"the power does not balance: it leaves {surplus_mw:z.9g} MW, but {export_mw:z.9g} is right"
                    )
                    yield Difference(Finding(interval, owner, "dispatch.csv", f"{subject}: {message}"), microgrid.name)

                efficiency = side.battery.efficiency if side.battery else 1.0
                energy_mwh += hours * (efficiency * cells["charge_mw"] - cells["discharge_mw"] / efficiency)
                if abs(cells["energy_mwh"] - energy_mwh) > tolerance.slack("energy_mwh", sum(map(abs, cells.values()))):
                    message = (
                        f"the battery's energy is recorded as {cells['energy_mwh']:z.9g} MWh, "
                        f"but the interval before and its own flows give {energy_mwh:z.9g}"
                    )
                    yield Difference(Finding(interval, owner, "dispatch.csv", f"{subject}: {message}"), microgrid.name)
                energy_mwh = cells["energy_mwh"]
