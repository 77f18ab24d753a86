"""One power flow as sentences and tables of text."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from cosim.errors import if_flags
from cosim.grid.model import Row
from cosim.grid.wiring import PHASE_NODES
from cosim.reporting.text.limit_wording import broken_counts, broken_table
from cosim.reporting.text.wording import Summary, TextTable, counted, figures
from cosim.runs.snapshot import Snapshot, node_label

MAX_ROWS = 40
ROWS_OF_AN_EXCERPT = 16
MAX_LABELS_WIDTH = 34  # More would be wrapped in a terminal of 80 columns.
LIVE_PU = 0.1  # A conductor that nothing feeds has less.

BUS_COLUMNS = {
    "v_pu": ("V (p.u.)", 4),
    "angle_deg": ("Angle (°)", 2),
    "load_mw": ("Load\n(MW)", 3),
    "load_mvar": ("Load\n(Mvar)", 3),
    "generation_mw": ("Generation\n(MW)", 3),
    "generation_mvar": ("Generation\n(Mvar)", 3),
}
BRANCH_COLUMNS = {
    "from_mw": ("P (MW)", 3),
    "from_mvar": ("Q (Mvar)", 3),
    "loss_mw": ("Losses\n(MW)", 4),
    "current_a": ("Current\n(A)", 1),
    "loading_percent": ("Loading\n(%)", 1),
}
# By table: its title, its labels and its figures.
DC_TABLES = {
    "converters": (
        "Converter stations, with power into the AC bus and into the DC grid",
        {"converter": "Station", "bus": "Bus", "dc_bus": "DC bus"},
        {
            "p_mw": ("P (MW)", 3),
            "q_mvar": ("Q (Mvar)", 3),
            "dc_p_mw": ("DC (MW)", 3),
            "loss_mw": ("Losses\n(MW)", 4),
            "valve_v_pu": ("Valves\n(p.u.)", 4),
            "loading_percent": ("Loading\n(%)", 1),
        },
    ),
    "dc_buses": (
        "DC buses",
        {"dc_bus": "DC bus"},
        {"v_pu": ("V (p.u.)", 4), "v_kv": ("V (kV)", 3), "net_load_mw": ("Net load (MW)", 3)},
    ),
    "dc_lines": (
        "DC lines, at their from ends",
        {"dc_line": "DC line", "from_dc_bus": "From", "to_dc_bus": "To"},
        {key: form for key, form in BRANCH_COLUMNS.items() if key != "from_mvar"},
    ),
}


def headline(summary: Summary) -> list[str]:
    when = (
        "" if summary["start"] is None else f", at the baselines of interval {summary['interval']} ({summary['start']})"
    )
    buses = len(summary["v_pu"])
    branches = len(summary["current_a"])
    is_by_phase = "phase_v_pu" in summary
    place = ("node", "nodes") if is_by_phase else ("bus", "buses")
    size = f"{counted(buses, *place)} and {counted(branches, 'branch', 'branches')}{when}."
    if not summary["converged"]:
        advice = (
            "Check that loads are in MW and impedances in their stated unit, "
            f"or lower network.load_scale{if_flags(' with --set')}."
        )
        return [size, f"The power flow has no solution with {summary['load_mw']:.4g} MW of load. {advice}"]

    v_pu = _known(summary["phase_v_pu" if is_by_phase else "v_pu"])
    loading = _known(summary["loading_percent"])
    low, high = min(v_pu, key=v_pu.__getitem__), max(v_pu, key=v_pu.__getitem__)
    load, source_mw, source_mvar = figures([summary[key] for key in ("load_mw", "source_mw", "source_mvar")], 3)
    (loss,) = figures([summary["loss_mw"]], 4)
    sentences = [
        size,
        f"Voltages: {v_pu[low]:.4f} p.u. at bus {low} to {v_pu[high]:.4f} at bus {high}.",
        f"Load: {load} MW. Losses: {loss} MW. Sources: {source_mw} MW, {source_mvar} Mvar.",
    ]
    if is_by_phase:
        sentences += _of_phases(summary)
    if loading:
        fullest = max(loading, key=loading.__getitem__)
        over = sum(percent > 100 for percent in loading.values())
        beyond = f" {counted(over, 'rating')} {'is' if over == 1 else 'are'} exceeded." if over else ""
        sentences.append(f"Highest loading: {loading[fullest]:.1f}% on {fullest}.{beyond}")
    if dc_v_pu := summary.get("dc_v_pu"):
        (net_load,) = figures([summary["dc_net_load_mw"]], 3)
        voltages = f"DC voltages: {min(dc_v_pu.values()):.4f} to {max(dc_v_pu.values()):.4f} p.u."
        sentences.append(voltages + (f" Net DC load: {net_load} MW." if summary["dc_net_load_mw"] else ""))
    if summary["broken"]:
        sentences.append(f"This breaks {broken_counts(summary['broken'])}.")
    return sentences


def _of_phases(summary: Summary) -> Iterator[str]:
    if percents := _known(summary["unbalance_percent"]):
        worst = max(percents, key=percents.__getitem__)
        yield f"Greatest unbalance: {percents[worst]:.2f}% at bus {worst}."
    if summary["taps"]:
        yield f"Taps, in steps from neutral: {_some(f'{name} {at:+d}' for name, at in summary['taps'].items())}."
    if summary["banks"]:
        yield f"Banks, in steps that are on: {_some(f'{name} {at}' for name, at in summary['banks'].items())}."
    if summary["restless"]:
        yield f"The controls of {_some(summary['restless'])} do not come to rest, so this is one of their states."


def _some(words: Iterable[str]) -> str:
    every = list(words)
    return ", ".join(every[:MAX_ROWS]) + (f" and {len(every) - MAX_ROWS} more" if len(every) > MAX_ROWS else "")


def tables(snapshot: Snapshot, *, whole: bool) -> Iterator[tuple[str, TextTable]]:
    """Each with a title, which says if it is an excerpt."""
    yield _bus_table(snapshot.buses, whole=whole)
    yield _branch_table(snapshot.branches, whole=whole)
    for name, (title, labels, numbers) in DC_TABLES.items():
        if rows := snapshot.dc[name]:
            if not whole and len(rows) > MAX_ROWS:
                title = f"{title}: the first of {len(rows):,} (--all shows each)"
                rows = rows[:ROWS_OF_AN_EXCERPT]
            yield title, _table(rows, labels, numbers)
    if snapshot.broken:
        yield "Limits of sources, generators and DC equipment", broken_table(snapshot.broken)


def _bus_table(rows: Sequence[Row], *, whole: bool) -> tuple[str, TextTable]:
    is_by_node = "phase" in rows[0]
    noun = "nodes, to earth" if is_by_node else "buses"
    title = noun.capitalize()
    rows = [row | {"bus": node_label(row)} for row in rows]
    if not whole and len(rows) > MAX_ROWS + is_by_node * ROWS_OF_AN_EXCERPT:
        title = f"The lowest and highest of {len(rows):,} {noun} (--all shows each)"
        of_phases = (row for row in rows if row.get("phase", 1) in PHASE_NODES and row["v_pu"] > LIVE_PU)
        rows = sorted(of_phases, key=lambda row: row["v_pu"])
        rows = [*rows[: ROWS_OF_AN_EXCERPT - 4], *rows[ROWS_OF_AN_EXCERPT - 4 :][-4:]]
    table = _table(rows, {"bus": "Node" if is_by_node else "Bus"}, BUS_COLUMNS)
    return title, TextTable(table.header, [(bus, v or "unsupplied", *rest) for bus, v, *rest in table.rows])


def _branch_table(rows: Sequence[Row], *, whole: bool) -> tuple[str, TextTable]:
    title = "Branches, at their from ends"
    if not whole and len(rows) > MAX_ROWS:
        key = "loss_mw" if all(math.isnan(row["loading_percent"]) for row in rows) else "loading_percent"
        title = f"The highest {'losses' if key == 'loss_mw' else 'loading'} among {len(rows):,} branches"
        rows = sorted((row for row in rows if not math.isnan(row[key])), key=lambda row: -row[key])[:ROWS_OF_AN_EXCERPT]
    labels = {"branch": "Branch", "from_bus": "From", "to_bus": "To"}
    if not whole and any(len("".join(row[key] for key in labels)) > MAX_LABELS_WIDTH for row in rows):
        del labels["from_bus"], labels["to_bus"]
    return title, _table(rows, labels, BRANCH_COLUMNS)


def _table(rows: Sequence[Row], labels: Mapping[str, str], numbers: Mapping[str, tuple[str, int]]) -> TextTable:
    columns = {heading: [row[key] for row in rows] for key, heading in labels.items()}
    for key, (heading, decimals) in numbers.items():
        values = [None if math.isnan(row[key]) else row[key] for row in rows]
        if any(value is not None for value in values):
            columns[heading] = figures(values, decimals, missing="")
    return TextTable(list(columns), list(zip(*columns.values(), strict=True)))


def _known(values: Mapping[str, float | None]) -> dict[str, float]:
    return {label: value for label, value in values.items() if value is not None}
