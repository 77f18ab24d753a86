"""Every figure of a report, in order, as files."""

import io
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from types import MappingProxyType

import matplotlib.style
import numpy as np

from cosim.errors import InputError, Mistake, Option, suggest
from cosim.registry import CONTROLS
from cosim.reporting.figures import costs, dc, devices, payments, phases, study, sweep, voltages
from cosim.reporting.figures.assets import assets
from cosim.reporting.figures.canvas import STYLE, Canvas, Plot
from cosim.reporting.figures.dispatch import dispatch
from cosim.reporting.figures.events import events
from cosim.reporting.figures.feeder import feeder
from cosim.reporting.figures.fonts import Fallback
from cosim.reporting.figures.layout import fix_layout
from cosim.reporting.figures.loading import loading
from cosim.reporting.figures.profiles import profiles
from cosim.reporting.figures.source import source_powers
from cosim.reporting.text.cost_wording import has_costs
from cosim.reporting.text.wording import Summary
from cosim.runs.contents import FIGURE_FILE
from cosim.runs.run import Run
from cosim.studies.study import Study
from cosim.sweeps.totals import Totals

MAX_BUSES = 16
# Without dates, the same run always gives the same files.
METADATA = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}

NOTHING: Mapping[int, list["Drawing"]] = MappingProxyType({})

_STYLE_LOCK = threading.Lock()  # Matplotlib's style is global.


@dataclass(frozen=True)
class Drawing:
    section: str
    name: str
    title: str
    caption: str
    files: dict[str, bytes]  # By format.


def draw_all(
    runs: Sequence[Run],
    summary: Summary,
    formats: Sequence[str],
    buses: Sequence[str],
    interval: int | None,
    *,
    is_whole: bool = True,
    elsewhere: Mapping[int, list[Drawing]] = NOTHING,
) -> list[Drawing]:
    """A run that is not whole is a shared copy, which has no costs, events or fronts.

    `elsewhere` fills from `draw_from_the_last`. The two need no agreement: this one stops where they meet.
    """
    canvas = Canvas(runs, summary)
    _check_choices(canvas, buses, interval)
    return _draw(_contents(canvas, buses, interval, is_whole), formats, elsewhere)


def draw_from_the_last(
    runs: Sequence[tuple[Mapping[str, bytes], Path | None]],
    summary: Summary,
    buses: Sequence[str],
    interval: int | None,
) -> Iterator[tuple[int, list[Drawing]]]:
    """In the second process, by the numbers of their sections."""
    canvas = Canvas([Run(*each) for each in runs], summary)
    with _styled():
        sections = list(enumerate(_contents(canvas, buses, interval, True), 1))
        for number, (section, plots) in reversed(sections):
            yield number, _drawings(number, section, plots, (), Fallback())


def draw_study(result: Study, formats: Sequence[str]) -> list[Drawing]:
    contents = {
        study.front: "Trade-offs",
        study.voltage_profile: "Trade-offs",
        dc.of_study: "DC grids",
        study.rivals: "Search",
        study.convergence: "Search",
    }
    return _draw(((section, plots(result)) for plots, section in contents.items()), formats)


def draw_sweep(totals: Totals, formats: Sequence[str]) -> list[Drawing]:
    contents = {
        sweep.against_keys: "Varied keys",
        sweep.seeds: "Seeds",
        sweep.calendars: "Dates",
        sweep.payments_by_month: "Dates",
    }
    return _draw(((section, plots(totals)) for plots, section in contents.items()), formats)


def _draw(
    contents: Iterator[tuple[str, Iterator[Plot]]],
    formats: Sequence[str],
    elsewhere: Mapping[int, list[Drawing]] = NOTHING,
) -> list[Drawing]:
    drawings = []
    fallback = Fallback()
    with _styled():
        for number, (section, plots) in enumerate(contents, 1):
            drawings += elsewhere.get(number) or _drawings(number, section, plots, formats, fallback)
    fallback.warn_of_boxes()
    return drawings


@contextmanager
def _styled() -> Iterator[None]:
    with _STYLE_LOCK, matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `Fallback` says so once, where it matters.
        yield


def _drawings(
    number: int, section: str, plots: Iterator[Plot], formats: Sequence[str], fallback: Fallback
) -> list[Drawing]:
    drawings = []
    for plot in plots:
        name = f"{number:02}-{plot.name}"
        assert FIGURE_FILE.fullmatch(f"{name}.svg"), f"FIGURE_NAMES lacks {plot.name}"
        drawings.append(Drawing(section, name, plot.title, plot.caption, _files(plot, formats, fallback)))
    return drawings


def _files(plot: Plot, formats: Sequence[str], fallback: Fallback) -> dict[str, bytes]:
    engine = plot.figure.get_layout_engine()
    fix_layout(plot.figure)
    files = {"svg": _saved(plot, "svg")}
    others = [kind for kind in dict.fromkeys(formats) if kind != "svg"]
    has_other_fonts = bool(others) and fallback.apply(plot.figure, files["svg"])
    if has_other_fonts:  # Their letters have other widths.
        plot.figure.set_layout_engine(engine)
        fix_layout(plot.figure)
    # Only TrueType outlines can be embedded as type 42, and many fonts have others.
    with matplotlib.rc_context({"pdf.fonttype": 3} if has_other_fonts else {}):
        return files | {kind: _saved(plot, kind) for kind in others}


def _contents(
    canvas: Canvas, buses: Sequence[str], interval: int | None, is_whole: bool
) -> Iterator[tuple[str, Iterator[Plot]]]:
    if interval is None:
        interval = int(np.nan_to_num(canvas.run.intervals.vq_base.to_numpy(), nan=-1).argmax())
    controlled = not CONTROLS[canvas.summary["control"]].is_baseline
    if is_whole and has_costs(canvas.summary):
        yield "Costs", chain(costs.by_part(canvas), costs.front(canvas, interval) if controlled else ())
    yield "Voltages", voltages.envelope(canvas)
    yield "Voltages", chain(voltages.quality(canvas), events(canvas) if is_whole else ())
    yield "Voltages", chain(feeder(canvas, interval), phases.against_distance(canvas, interval))
    yield "Voltages", voltages.heat_map(canvas)
    yield "Voltages", chain(voltages.chosen_buses(canvas, buses), phases.unbalance(canvas))
    yield "Branches", loading(canvas)
    if canvas.inputs.settings.limits.source_ranges:
        yield "Sources", source_powers(canvas)
    yield "Payments", payments.contributions(canvas) if controlled else iter(())
    yield "Payments", payments.against_costs(canvas) if controlled and is_whole else iter(())
    yield "Payments", payments.front(canvas, interval) if controlled and is_whole else iter(())
    yield "Devices", devices.switches(canvas)
    yield "Devices", devices.powers(canvas)
    yield "DC grids", dc.of_day(canvas)
    yield "Microgrids", chain(dispatch(canvas), assets(canvas))
    yield "Inputs", profiles(canvas)


def _saved(plot: Plot, kind: str) -> bytes:
    file = io.BytesIO()
    plot.figure.savefig(file, format=kind, metadata=METADATA[kind])
    return file.getvalue()


def _check_choices(canvas: Canvas, buses: Sequence[str], interval: int | None) -> None:
    unknown = [bus for bus in buses if bus not in canvas.buses]
    mistakes = [
        Mistake(Option("bus"), "", f"the network has no bus {bus}", suggest(bus, dict.fromkeys(canvas.buses)))
        for bus in unknown
    ]
    if len(buses) > MAX_BUSES:
        mistakes.append(Mistake(Option("bus"), "", f"{len(buses)} buses do not fit", f"Choose at most {MAX_BUSES}."))
    if interval is not None and not 0 <= interval < len(canvas.timeline):
        fix = f"Choose from 0 to {len(canvas.timeline) - 1}."
        mistakes.append(Mistake(Option("interval"), "", f"the run has no interval {interval}", fix))
    if mistakes:
        raise InputError(*mistakes)
