"""What each format of the run folder added, so that older folders still open and pass the audit."""

from cosim.rules import RULES_BEFORE_FORMAT_3, TODAYS_RULES, Rules

RUN_FORMAT = 3

# Files, columns, keys of the summary and keys of the scenario.
ADDED_IN_FORMAT = {
    2: (
        *("loading.csv", "max_loading_percent", "base_max_loading_percent"),
        *("overloaded_intervals", "base_overloaded_intervals", "notes"),
        *("load_profiles", "generation_profiles", "limits"),
        *("events.csv", "agents.csv", "switching_steps", "wear_cost", "days", "forecast_errors", "own_agents"),
        "events",
        *("shed_mwh", "horizon", "max_tap_steps", "max_capacitor_steps", "tap_step_cost", "capacitor_step_cost"),
        *("deadline", "margin_pu", "volt_var", "band_pu", "regulated_bus", "converter_efficiency"),
        *("converters.csv", "dc_buses.csv", "dc_lines.csv"),
    ),
    3: ("rounded_payments",),
}


def rules_of(run_format: int) -> Rules:
    return TODAYS_RULES if run_format >= 3 else RULES_BEFORE_FORMAT_3


def absent_from(run_format: int) -> frozenset[str]:
    return frozenset(name for number, names in ADDED_IN_FORMAT.items() if number > run_format for name in names)
