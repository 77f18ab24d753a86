import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex

import cosim
from cosim.reporting.figures import devices, dispatch, gallery, payments, voltages
from cosim.reporting.figures.canvas import STYLE, Canvas, new_figure
from cosim.reporting.figures.layout import fix_layout
from cosim.reporting.tree import tree_layout
from tests.support.builders import folder_bytes, invoke, random_network, two_bus_scenario, write


@pytest.fixture
def canvas(morning_run):
    with mpl.rc_context(STYLE):
        yield Canvas([morning_run], morning_run.summary)


def figure_texts(page):
    sources = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    return [" ".join(ElementTree.fromstring(base64.b64decode(source)).itertext()) for source in sources]


@pytest.mark.slow
def test_the_page_is_one_file_that_starts_with_the_answer_and_can_be_written_again(morning):
    style = dict(mpl.rcParams)
    summary = cosim.compare(morning, out="out").summary
    page = Path("out/report.html").read_text("utf-8")
    assert dict(mpl.rcParams) == style
    assert f"VQ from {summary['off']['vq']:.2f} to {summary['vvc']['vq']:.2f}" in page[: page.index("<table>")]
    assert not re.search(r'(src|href)="(?!data:)|<script|<link', page)
    names = [path.stem[3:] for path in sorted(Path("out/figures").iterdir())]
    assert names == [
        *("envelope", "quality", "feeder", "heat-map", "buses", "contributions", "payments", "front"),
        *("switches", "active-power", "reactive-power", "dispatch", "profiles"),
    ]
    assert len(figure_texts(page)) == len(names)

    before = folder_bytes("out")
    Path("out/report.html").unlink()
    assert invoke("report", "out").stdout == "Report: out/report.html\n"
    assert folder_bytes("out") == before


def test_every_axis_with_numbers_has_a_unit(canvas):
    for _, plots in gallery._contents(canvas, [], None, is_whole=True):
        for plot in plots:
            for axes in filter(lambda axes: axes.axison, plot.figure.axes):
                for axis in (axes.xaxis, axes.yaxis):
                    if any(label.get_text() for label in axis.get_ticklabels()):
                        assert re.search(r"\(.+\)$|^(Bus|Entity)$", axis.get_label_text()), plot.name


def test_figures_show_the_tables_and_an_entity_keeps_its_colour(canvas, morning_run):
    (quality,) = voltages.quality(canvas)
    (bars,) = payments.against_costs(canvas)
    active, _ = devices.powers(canvas)
    drawn = [patch.get_data().values for patch in quality.figure.axes[0].patches]
    assert np.array_equal(drawn, morning_run.intervals[["vq_base", "vq"]].T)

    paid = dict(zip(canvas.entities, bars.figure.axes[0].containers[0], strict=True))
    assert {entity: bar.get_width() for entity, bar in paid.items()} == pytest.approx(morning_run.summary["payments"])
    assert len({bar.get_facecolor() for bar in paid.values()}) == 5
    for axes in active.figure.axes:
        own = morning_run.setpoints[morning_run.setpoints.device == axes.get_title("left").split(",")[0]]
        assert np.array_equal(axes.patches[0].get_data().values, own.p_mw)
        assert to_hex(axes.patches[0].get_edgecolor()) == to_hex(paid[own.entity.iloc[0]].get_facecolor())


def test_each_sides_stacked_supply_and_demand_differ_by_its_load(canvas):
    (plot,) = dispatch.dispatch(canvas)
    sides = [axes for axes in plot.figure.axes if axes.get_title("left").endswith("side")]
    assert len(sides) == 6
    for axes in sides:
        *layers, load = (patch.get_data() for patch in axes.patches)
        assert sum(layer.values - layer.baseline for layer in layers) == pytest.approx(load.values)


@pytest.mark.slow
def test_names_stay_text_in_the_page_and_in_its_figures(morning):
    names = {"MG1": "<script>x</script>", "MG2": "_$\\frac$ 电", "MG3": "a/b"}
    changes = {f"microgrid.{old}.name": new for old, new in names.items()}
    cosim.run(morning, set={**changes, "name": "<img src=x>"}, out="run", report=True)
    page = Path("run/report.html").read_text("utf-8")
    assert "<script" not in page
    assert "<img src=x" not in page
    assert all(name in figure_texts(page)[5] for name in names.values())
    assert {path.parent.name for path in Path("run").rglob("*.svg")} == {"figures"}


@pytest.mark.slow
@pytest.mark.parametrize("load", [[1], [30], [1, 30, 1]])
def test_a_day_without_devices_or_solutions_has_a_report(load):
    cosim.run(two_bus_scenario(load=load), out="run", report=True)
    page = Path("run/report.html").read_text("utf-8")
    assert ("The totals are incomplete" in page) == (30 in load)
    assert not re.search(r"\bnan\b", re.sub(r'src="[^"]+"', "", page) + " ".join(figure_texts(page)))


@pytest.mark.slow
def test_many_entities_and_intervals(morning):
    parts = {"transformer_mva": 0.2, "ac": {"diesel": {"max_mw": 0.1}}}
    microgrids = [{"name": f"M{bus}", "bus": bus, **parts} for bus in range(10, 21)]
    run = cosim.run(
        morning, control="vvc", optimiser="milp", step="10min", set={"microgrid": microgrids}, out="run", report=True
    )
    texts = " ".join(figure_texts(Path("run/report.html").read_text("utf-8")))
    assert "Others" in texts
    paid = {each["name"]: abs(run.summary["payments"][each["name"]]) for each in microgrids}
    assert {name for name in paid if f"{name}, AC side" in texts} == set(sorted(paid, key=paid.get, reverse=True)[:5])
    assert "the 5 best paid of 11" in Path("run/report.html").read_text("utf-8")


@pytest.mark.slow
def test_options_choose_buses_interval_formats_and_folder(morning):
    cosim.run(two_bus_scenario(load=[2, 1]), out="run")
    assert (
        invoke("report", "run", "--bus", 2, "--interval", 1, "--format", "pdf", "--format=png", "--out", "o").exit_code
        == 0
    )
    page = Path("o/report.html").read_text("utf-8")
    assert "The feeder at 01:00" in page
    assert "Bus 2" in figure_texts(page)[4]
    assert "Bus 1" not in figure_texts(page)[4]
    assert Path("o/figures/01-envelope.pdf").read_bytes().startswith(b"%PDF")
    assert Path("o/figures/01-envelope.png").read_bytes().startswith(b"\x89PNG")
    first_pdf = Path("o/figures/03-feeder.pdf").read_bytes()
    cosim.report("run", out="o", force=True, interval=0)
    assert Path("o/figures/03-feeder.pdf").read_bytes() != first_pdf
    for option, words in {
        "--bus=9": "no bus 9",
        "--interval=2": "no interval 2",
        "--format=gif": "not a figure",
    }.items():
        assert words in invoke("report", "run", option).stderr


def test_an_edited_run_gets_no_report_but_one_that_was_only_saved_again_does():
    cosim.run(two_bus_scenario(), out="run")
    ledger = Path("run/ledger.csv").read_text()
    write("run/ledger.csv", ledger.replace("0.0", "5", 1))
    assert "were edited after the run" in invoke("report", "run").stderr
    write("run/ledger.csv", ledger.replace("0.0", "0") + ",,,\n")
    assert invoke("report", "run").exit_code == 0


def test_a_link_in_the_folder_leads_no_figure_elsewhere():
    cosim.run(two_bus_scenario(), out="run")
    mine = write("outside/01-envelope.svg", "mine")
    Path("run/figures").symlink_to(mine.parent.resolve())
    assert "a link is in the way" in invoke("report", "run").stderr
    assert folder_bytes("outside") == {Path(mine.name): b"mine"}


@pytest.mark.parametrize("changes", [{}, {"control": "off", "seed": 1}])
def test_a_comparison_of_unlike_runs_gets_no_report(changes):
    cosim.compare(two_bus_scenario(), out="both", report=False)
    cosim.run(two_bus_scenario(), out="both/off", force=True, **changes)
    assert "not the same inputs under each control" in invoke("report", "both").stderr


@given(st.integers(6, 150), st.integers(0, 10**6), st.integers(1, 3))
def test_in_the_tree_no_two_buses_share_a_place_and_no_branches_cross(buses, seed, sources):
    network = random_network(buses, seed, sources)
    places = tree_layout(network)
    assert len(set(places.values())) == buses
    taken = {place: bus for bus, place in places.items()}
    for bus, feed in network.feeds.items():
        if feed.parent:
            column, top = places[feed.parent]
            next_column, row = places[bus]
            assert next_column == column + 1
            assert row >= top
            assert not any((column, between) in taken for between in range(top + 1, row + 1))


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_title_keeps_clear_of_an_axis_power_of_ten(size):
    with mpl.rc_context(STYLE):
        figure = new_figure(2)
        axes = figure.add_subplot(title="Title", ylim=(0, size))
        fix_layout(figure)
        figure.draw_without_rendering()
    (title,) = (text for text in axes.findobj(mpl.text.Text) if text.get_text() == "Title")
    assert axes.yaxis.offsetText.get_text()
    assert not title.get_window_extent().overlaps(axes.yaxis.offsetText.get_window_extent())
