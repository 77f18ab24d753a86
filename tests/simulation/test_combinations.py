"""Every two choices of a scenario go together, through run, audit and report."""

import random
from collections import Counter
from itertools import combinations, product

import pytest

import cosim
from cosim.registry import ALLOCATIONS, DAY_OBJECTIVES, DECISIONS, OPTIMISERS, our_controls
from cosim.scenario.inputs import KINDS
from cosim.scenario.settings import ControlSettings
from cosim.schema import choices_of
from tests.support.builders import write, write_network, write_profile
from tests.support.dc_grids import link
from tests.support.effort import IS_THOROUGH, exhaustive, further
from tests.support.invariants import check_run

CHOICES = {
    "control": tuple(our_controls()),
    "objective": tuple(DAY_OBJECTIVES),
    "optimiser": tuple(OPTIMISERS),
    "decision": tuple(DECISIONS),
    "horizon": choices_of(ControlSettings.model_fields["horizon"]),
    "allocation": tuple(ALLOCATIONS),
    "start": ("baselines", "moved"),
}
SEARCHING = {"optimiser", "decision"}  # Only volt/var control uses these.
REFUSED = [{("objective", "cost"), ("decision", decision)} for decision in ("fair", "grey")]
REFUSED += [{("allocation", "vcg"), other} for other in (("objective", "voltage"), ("horizon", "day"))]
REFUSED += [{("allocation", "vcg"), ("decision", decision)} for decision in ("fair", "grey")]
COSTS = {"loss_per_mwh": 1.0, "curtailment_per_mwh": 0.8, "reactive_per_mvarh": 0.01}

# Two laterals behind a transformer, and an open tie between their ends.
BUSES = "bus,base_kv,load_mw,load_mvar,source_v_pu,held_v_pu\n1,10,0,0,1.0,\n2,10,0.2,0.1,,\n3,10,0.5,0.2,,\n"
BUSES += "4,10,0.9,0.4,,\n5,10,0.3,0.1,,{held_v_pu}\n6,10,0.4,0.2,,\n"
BRANCHES = "from_bus,to_bus,r_ohm,x_ohm,in_service,rating_mva\n1,2,0.1,0.8,1,6\n2,3,1.0,1.2,1,4\n3,4,1.2,1.0,1,\n"
BRANCHES += "2,5,0.9,1.5,1,\n5,6,1.1,0.9,1,\n4,6,1.5,1.5,0,\n"
SIDE = {
    "load": {"peak_mw": 0.2, "profile": "load"},
    "renewable": {"rating_mw": 0.3, "profile": "wind"},
    "battery": {"min_mwh": 0.1, "max_mwh": 0.6, "start_mwh": 0.3, "power_mw": 0.2, "efficiency": 0.9},
}
MICROGRID = {"name": "MG", "bus": 4, "transformer_mva": 0.8, "converter_mw": 0.3, "dc": SIDE}
DEVICES = {
    "tap_changer": {"name": "OLTC", "bus": 1},
    "capacitor": {"name": "CB", "bus": 3, "steps": 3, "step_mvar": 0.15, "owner": "Banks"},
    "generator": {"name": "Wind", "bus": 4, "rating_mva": 0.6, "profile": "wind", "owner": "Plants"},
    "voltage_setpoint": {"name": "Engine", "bus": 5, "min_mvar": -1.5, "max_mvar": 1.5, "owner": "Plants"},
    "branch_tap": {"name": "Tap", "branch": "1-2"},
    "shunt": {"name": "Shunt", "bus": 6, "steps": 4, "step_mvar": 0.1, "min_mvar": -0.1, "owner": "Banks"},
    "soft_open_point": {"name": "SOP", "bus": 4, "to_bus": 6, "rating_mva": 0.5, "loss_share": 0.02, "owner": "Link"},
    "fixed_generator": {"name": "Mill", "bus": 3, "p_mw": 0.2, "owner": "Plants"},
    "switches": {"branches": ["3-4", "5-6", "4-6"]},
    "power_setpoint": {"name": "Turbine", "bus": 6, "max_mw": 0.5, "base_p_mw": 0.1, "owner": "Plants"},
    "microgrid": MICROGRID | {"ac": {"load": SIDE["load"], "diesel": {"min_mw": 0.1, "max_mw": 0.4}}},
}
TABLES = {kind: {kind: [table]} for kind, table in DEVICES.items()} | {"converter": link(3, 6)}
MOVED = {
    "tap_changer": {"OLTC": 13},
    "capacitor": {"CB": 2},
    "branch_tap": {"Tap": 8},
    "shunt": {"Shunt": 3},
    "switches": {"Switch 3-4": 0, "Switch 4-6": 1},
}


def is_refused(row):
    return any(all(row[key] == value for key, value in pair) for pair in REFUSED)


def pairs_in(row):
    """Those that the row puts to work. It holds a value for each choice, and the kinds of device that it has."""
    entries = [(key, row[key]) for key in CHOICES] + [("kind", kind) for kind in row["kinds"]]
    if not MOVED.keys() & set(row["kinds"]):
        entries = [entry for entry in entries if entry != ("start", "moved")]
    if row["control"] != "vvc":
        entries = [entry for entry in entries if entry[0] not in SEARCHING]
    return set(map(frozenset, combinations(entries, 2)))


def covering_rows(seed):
    """Greedily, with few devices in a row, since those take the time."""
    draws = random.Random(seed)
    rows = [dict(zip(CHOICES, values, strict=True)) for values in product(*CHOICES.values())]
    rows = [row for row in rows if not is_refused(row)]
    left = set().union(*(pairs_in(row | {"kinds": list(KINDS)}) for row in rows))
    chosen = []
    while left:
        wanted = Counter(entry for pair in left for entry in pair)
        candidates = [
            row | {"kinds": sorted(KINDS, key=lambda kind: -wanted["kind", kind] - 4 * draws.random())[:4]}
            for row in draws.sample(rows, 60)
        ]
        best = max(candidates, key=lambda row: len(pairs_in(row) & left))
        chosen += [best] * bool(pairs_in(best) & left)
        left -= pairs_in(best)
    return chosen


def name_of(row):
    return "-".join([*(row[key] for key in CHOICES), "+".join(row["kinds"])])


def in_turn(kind_lists, control):
    """A row for each list, with the other choices taken in turn."""
    rows = [
        {key: values[(at + at // len(values)) % len(values)] for key, values in CHOICES.items()}
        | {"control": control, "kinds": list(kinds)}
        for at, kinds in enumerate(kind_lists)
    ]
    rows = [row | {"objective": "cost", "horizon": "interval"} if row["allocation"] == "vcg" else row for row in rows]
    return [row | {"decision": "max-total"} if is_refused(row) else row for row in rows]


ROWS = covering_rows(0)
# The first rows cover the most. The later ones add the last few pairs each, so the quick size leaves most out.
QUICK_ROWS = [*ROWS[:16], *(next(row for row in ROWS[16:] if row["control"] == each) for each in our_controls())]
FURTHER_ROWS = [
    *(row for row in ROWS if row not in QUICK_ROWS),
    *(row for control in our_controls() for row in in_turn([(), *zip(KINDS), KINDS], control)),
    *in_turn([KINDS] * len(OPTIMISERS), "vvc")[1:],
]
PAIRS_ALONE = in_turn(combinations(KINDS, 2), "vvc")
REPORTED_ROWS = ROWS if IS_THOROUGH else QUICK_ROWS


def run_of(row):
    write_network(buses=BUSES.format(held_v_pu="0.99" * ("voltage_setpoint" in row["kinds"])), branches=BRANCHES)
    write_profile(load=(1.0, 0.4), wind=(0.2, 0.9))
    changes = {f"control.{key}": row[key] for key in ("objective", "optimiser", "decision", "horizon")}
    if row["objective"] == "cost" or row["allocation"] == "as-offered":
        changes["costs"] = COSTS | ({"violation_per_hour": 5.0} if row["allocation"] == "vcg" else {})
    changes |= {"control.population": 6, "control.generations": 1, "reward.allocation": row["allocation"]}
    for kind in row["kinds"]:
        changes |= TABLES[kind]
    if row["start"] == "moved":
        changes["start_positions"] = {name: at for kind in row["kinds"] for name, at in MOVED.get(kind, {}).items()}
    scenario = write("day.toml", '[network]\nfile = "net"\n[profiles]\nfile = "profile.csv"\n')
    return cosim.run(scenario, control=row["control"], set=changes)


def test_the_rows_cover_every_pair():
    entries = [(key, value) for key, values in CHOICES.items() for value in values] + [("kind", each) for each in KINDS]

    def has(row, key, value):
        return value in row["kinds"] if key == "kind" else row[key] == value

    for first, second in combinations(entries, 2):
        keys, values = zip(first, second, strict=True)
        if keys[0] == keys[1] != "kind" or (SEARCHING & set(keys) and {"off", "local"} & set(values)):
            continue
        if {first, second} in REFUSED:
            continue
        rows = [row for row in ROWS if has(row, *first) and has(row, *second)]
        assert any(row["control"] == "vvc" or not SEARCHING & set(keys) for row in rows), (first, second)
    assert [entry for entry in entries if not any(has(row, *entry) for row in QUICK_ROWS)] == []
    assert TABLES.keys() == KINDS.keys()


@pytest.mark.slow
@pytest.mark.parametrize("row", [*QUICK_ROWS, *further(*FURTHER_ROWS), *exhaustive(*PAIRS_ALONE)], ids=name_of)
def test_a_combination_runs_passes_its_audit_and_is_reported(row):
    run = run_of(row)
    summary = run.summary
    assert summary["complete"]
    if row["allocation"] not in ("as-offered", "vcg"):
        assert sum(summary["payments"].values()) == pytest.approx(summary["vq_base"] - summary["vq"], abs=1e-8)
    check_run(run)
    if row in REPORTED_ROWS:
        assert "Voltage envelope" in cosim.report(run, out="page").read_text("utf-8")
