"""The same day under each control, side by side."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.devices.prices import COST_PARTS
from cosim.registry import BASELINE_CONTROL
from cosim.runs.contents import COMPARISON, to_json
from cosim.runs.run import Run
from cosim.version import __version__

if TYPE_CHECKING:
    import pandas as pd

COMPARISON_FORMAT = 1
NETWORK_FIGURES = (
    *("vq", "bus_hours_outside", "v_min_pu", "v_max_pu"),
    *("loss_mwh", "curtailed_mwh", "switching_operations", "max_loading_percent"),
    *("diesel_mwh", "reactive_mvarh", "source_mvarh", "max_source_mvar"),
)


class Comparison:
    """One scenario under each control. Get one from `cosim.compare`.

    Attributes:
        runs: Each control's `Run`, by its name.
        summary: Each run's summary with `against_off` added, as `cosim compare --json` prints them.
        folder: Where the comparison was written, if anywhere.
    """

    def __init__(self, runs: Mapping[str, Run], folder: Path | None = None) -> None:
        self.runs = dict(runs)
        self.folder = folder
        self.summary: dict[str, dict[str, Any]] = {
            control: run.summary | {"against_off": _against(run.summary, runs[BASELINE_CONTROL].summary)}
            for control, run in runs.items()
        }

    def __repr__(self) -> str:
        return f"<cosim.Comparison {self.summary[BASELINE_CONTROL]['name']!r}: {', '.join(self.runs)}>"

    @property
    def network(self) -> "pd.DataFrame":
        """One row for each control: VQ, bus-hours outside the band, voltages, losses, curtailment and more."""
        import pandas as pd

        return pd.DataFrame(self.summary.values(), columns=["control", *NETWORK_FIGURES])

    @property
    def costs(self) -> "pd.DataFrame":
        """With `[costs]`, one row for each control: its total, its parts, and whether it keeps the limits."""
        import pandas as pd

        rows = [
            {"control": control, **summary, **summary["cost_parts"], "keeps_limits": keeps_limits(summary)}
            for control, summary in self.summary.items()
            if summary.get("cost_parts")
        ]
        parts = rows[0]["cost_parts"] if rows else COST_PARTS
        return pd.DataFrame(rows, columns=["control", "total_cost", *parts, "violation_cost", "keeps_limits"])

    @property
    def entities(self) -> "pd.DataFrame":
        """One row for each control and entity: its payment, what helping cost it, and its net gain."""
        import pandas as pd

        return pd.DataFrame(
            {"control": control, "entity": entity, **figures}
            for control, summary in self.summary.items()
            for entity, figures in summary["against_off"].items()
        )


def keeps_limits(summary: Mapping[str, Any]) -> bool:
    return not (summary["broken_intervals"] or summary["unsolved_intervals"])


def comparison_files(comparison: Comparison) -> dict[str, bytes]:
    manifest = {
        "format": COMPARISON_FORMAT,
        "versions": {"cosim": __version__},
        "controls": list(comparison.runs),
        "summary": comparison.summary,
    }
    files = {f"{control}/{name}": data for control, run in comparison.runs.items() for name, data in run._files.items()}
    return {COMPARISON: to_json(manifest), **files}


def _against(summary: Mapping[str, Any], off: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    entities = {}
    for entity, payment in summary["payments"].items():
        running_cost = summary["costs"][entity] - off["costs"][entity]
        battery_cost = off["stored_worth"][entity] - summary["stored_worth"][entity]
        entities[entity] = {
            "payment": payment,
            "extra_running_cost": running_cost,
            "battery_used_mwh": off["stored_mwh"][entity] - summary["stored_mwh"][entity],
            "battery_cost": battery_cost,
            "extra_cost": running_cost + battery_cost,
            "net_gain": payment - running_cost - battery_cost,
        }
    return entities
