"""What the microgrids did inside."""

from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from cosim.arrays import Floats
from cosim.microgrid.assets.battery import Battery
from cosim.microgrid.parts import Microgrid
from cosim.reporting.figures.canvas import Canvas, Plot, add_legend, line_key, new_figure, short

MAX_MICROGRIDS = 5
# From Paul Tol's muted palette, which is also safe for colour-blind readers, and unlike the entities'.
SOURCES = {
    "Renewable": "#DDCC77",
    "Diesel": "#882255",
    "Battery": "#332288",
    "Converter": "#44AA99",
    "Network": "#CCCCCC",
}
OTHER_COLOUR = "#117733"


def dispatch(canvas: Canvas) -> Iterator[Plot]:
    microgrids = [each for each in canvas.inputs.microgrids if each.name not in canvas.summary.get("own_agents", ())]
    if not microgrids:
        return
    payments = canvas.summary["payments"]
    best_paid = sorted(microgrids, key=lambda each: -abs(payments.get(each.connection().owner, 0.0)))[:MAX_MICROGRIDS]
    shown = [each for each in microgrids if any(each is other for other in best_paid)]
    figure = new_figure(0.8 + 1.6 * len(shown))
    has_dc = any(microgrid.dc for microgrid in shown)
    has_battery = any(microgrid.stored_values_per_mwh() for microgrid in shown)
    grid = figure.subplots(len(shown), 1 + has_dc + has_battery, squeeze=False)
    for microgrid, row in zip(shown, grid, strict=True):
        for axes in row:
            canvas.time_axis(axes, ticks=4)
        for side, axes in zip(("ac", "dc"), row[: 1 + has_dc], strict=False):
            _side(canvas, axes, microgrid, side)
        if has_battery:
            _batteries(canvas, row[-1], microgrid)
    sources = SOURCES | ({"Other assets": OTHER_COLOUR} if "other_mw" in canvas.run.dispatch else {})
    add_legend(figure, [*((Patch(color=c), name) for name, c in sources.items()), line_key("Load", color="black")])

    caption = "Above zero supplies the side. Below zero charges its battery, or leaves by converter or network."
    if len(shown) < len(microgrids):
        caption += f" These are the {len(shown)} best paid of {len(microgrids)}."
        caption += " All are in dispatch.csv, and the report of an owner's copy draws that owner's."
    yield Plot("dispatch", "Dispatch and battery energy", caption, figure)


def _columns(canvas: Canvas, microgrid: Microgrid, side: str) -> dict[str, Floats]:
    table = canvas.run.dispatch
    rows = table[(table.microgrid == microgrid.name) & (table.side == side)]
    return {str(name): column.to_numpy() for name, column in rows.items()}


def _side(canvas: Canvas, axes: Axes, microgrid: Microgrid, side: str) -> None:
    if side not in microgrid.sides:
        axes.set_visible(False)
        return
    mw = _columns(canvas, microgrid, side)
    layers = [mw["renewable_mw"], mw["diesel_mw"], mw["discharge_mw"] - mw["charge_mw"], mw["link_in_mw"]]
    if side == "ac":
        layers.append(-canvas.matrix(canvas.run.setpoints, "device", "p_mw", [microgrid.name])[0])
    coloured = list(zip(layers, SOURCES.values(), strict=False))
    if "other_mw" in mw:
        coloured.insert(2, (mw["other_mw"], OTHER_COLOUR))
    canvas.stack(axes, ((layer, {"color": colour}) for layer, colour in coloured))
    canvas.stairs(axes, mw["load_mw"], color="black", linewidth=1.2)
    axes.set(title=f"{short(microgrid.name)}, {side.upper()} side", ylabel="Power (MW)")


def _batteries(canvas: Canvas, axes: Axes, microgrid: Microgrid) -> None:
    """Those of each side together."""
    batteries: dict[str, list[Battery]] = {}
    for place in microgrid.places:
        if isinstance(place.asset, Battery):
            batteries.setdefault(place.side, []).append(place.asset)
    if not batteries:
        axes.set_visible(False)
        return
    colour = canvas.colour(microgrid.connection().owner)
    for name, own in batteries.items():
        energy_mwh = [sum(battery.start_mwh for battery in own), *_columns(canvas, microgrid, name)["energy_mwh"]]
        axes.plot(canvas.edges_h, energy_mwh, "-" if name == "ac" else "--", color=colour, label=name.upper())
    axes.set(title=f"{short(microgrid.name)}, batteries", ylabel="Energy (MWh)")
    axes.set_ylim(0, 1.3 * max(sum(battery.max_mwh for battery in own) for own in batteries.values()) or 1)
    axes.legend(loc="upper right", ncols=2, fontsize=8)
