"""The run folder's format. A table, column or key of the summary says itself which format added it."""

from cosim.rules import RULES_BEFORE_FORMAT_3, TODAYS_RULES, Rules

RUN_FORMAT = 3

# A run stores its scenario with every default filled in, so an older one lacks these keys.
SCENARIO_KEYS_ADDED_IN = {
    2: (
        *("load_profiles", "generation_profiles", "limits", "days", "horizon", "deadline", "margin_pu"),
        *("max_tap_steps", "max_capacitor_steps", "tap_step_cost", "capacitor_step_cost"),
        *("volt_var", "band_pu", "regulated_bus", "converter_efficiency"),
    ),
    3: ("objective", "baseline", "generation_scale", "own_profiles", "own_limits"),
}


def rules_of(run_format: int) -> Rules:
    return TODAYS_RULES if run_format >= 3 else RULES_BEFORE_FORMAT_3


def scenario_keys_added_after(run_format: int) -> frozenset[str]:
    return frozenset(key for number, keys in SCENARIO_KEYS_ADDED_IN.items() if number > run_format for key in keys)
