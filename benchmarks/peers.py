"""Our networks in power-grid-model, for the benchmarks and as an oracle in the tests."""

import numpy as np
import power_grid_model as pgm


class PowerGridModel:
    """Solves batches in which the power injected at `buses` changes from lane to lane."""

    def __init__(self, network, buses, load_scale=1.0):
        self.labels = [bus.label for bus in network.buses]
        node_of = {label: node for node, label in enumerate(self.labels)}
        self._next_id = 0
        branches = [branch for branch in network.branches if branch.in_service]
        sources = [bus for bus in network.buses if bus.source_v_pu is not None]
        # Its sources have an impedance, which a huge short-circuit power makes negligible.
        parts = {
            "node": self._part("node", len(node_of), u_rated=[bus.base_kv * 1e3 for bus in network.buses]),
            "line": self._part(
                "line",
                len(branches),
                from_node=[node_of[branch.from_bus] for branch in branches],
                to_node=[node_of[branch.to_bus] for branch in branches],
                r1=[branch.r_ohm for branch in branches],
                x1=[branch.x_ohm for branch in branches],
                **{"from_status": 1, "to_status": 1, "c1": 0, "tan1": 0},
            ),
            "source": self._part(
                "source",
                len(sources),
                node=[node_of[bus.label] for bus in sources],
                u_ref=[bus.source_v_pu for bus in sources],
                **{"status": 1, "sk": 1e20},
            ),
            "sym_load": self._part(
                "sym_load",
                len(node_of),
                node=list(node_of.values()),
                p_specified=[load_scale * bus.load_mw * 1e6 for bus in network.buses],
                q_specified=[load_scale * bus.load_mvar * 1e6 for bus in network.buses],
                **{"status": 1, "type": pgm.LoadGenType.const_power},
            ),
            "sym_gen": self._part(
                "sym_gen",
                len(buses),
                node=[node_of[bus] for bus in buses],
                **{"status": 1, "type": pgm.LoadGenType.const_power, "p_specified": 0, "q_specified": 0},
            ),
        }
        self._model = pgm.PowerGridModel(parts)

    def batch(self, p_mw, q_mvar):
        """From `[bus, lane]`, in the columnar form without ids, which is the quickest for it to apply."""
        columns = {"p_specified": p_mw, "q_specified": q_mvar}
        return {"sym_gen": {name: np.ascontiguousarray(values.T * 1e6) for name, values in columns.items()}}

    def solve(self, batch, method="newton_raphson", tolerance_pu=1e-8, threads=1):
        """Voltage magnitudes as `[bus, lane]`."""
        result = self._model.calculate_power_flow(
            update_data=batch,
            calculation_method=method,
            error_tolerance=tolerance_pu,
            max_iterations=200,
            threading=-1 if threads == 1 else threads,
            output_component_types={"node": ["u_pu"]},
        )
        return result["node"]["u_pu"].T

    def _part(self, kind, count, **columns):
        part = pgm.initialize_array("input", kind, count)
        part["id"] = np.arange(self._next_id, self._next_id + count)
        self._next_id += count
        for name, values in columns.items():
            part[name] = values
        return part
