"""The active power that is lost in branches, links and DC grids."""

import numpy as np

from cosim.arrays import Floats
from cosim.control.feeder import Feeder, Readings
from cosim.control.objectives.base import Objective, in_two_parts


def loss_residuals(feeder: Feeder, readings: Readings) -> Floats:
    circuit = feeder.circuit
    series, _, _ = feeder.variation.branch_currents(readings.phasors_pu, readings.values)
    weights = np.sqrt(np.maximum(circuit.z_pu.real, 0))[:, np.newaxis]
    rows = [in_two_parts(weights * series, readings.phasors_pu[circuit.ends])]
    if (dc := circuit.dc) and (flows := readings.dc):
        stations = dc.stations
        inside = dc.stations.state(flows.ac_v_pu, flows.power_mva)
        transformer = np.sqrt(stations.transformer_z.real) * inside.transformer_pu
        reactor = np.sqrt(stations.reactor_z.real + stations.loss_c_to_dc) * inside.reactor_pu
        rows += [transformer.real, transformer.imag, reactor.real, reactor.imag]
        rows.append(np.sqrt(dc.g_pu)[:, np.newaxis] * dc.drops_pu(flows.u_pu))
    return np.vstack(rows)


LOSSES = Objective("Losses (MW)", residuals=loss_residuals, value=lambda _, readings: readings.loss_mw)
