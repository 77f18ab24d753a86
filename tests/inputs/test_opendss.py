import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from dss import DSS
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

import cosim
from cosim.inputs.networks.opendss import reading, script, vocabulary
from cosim.inputs.networks.opendss.engine import Engine as Builder
from cosim.inputs.networks.reading import confined_to, read_network
from tests.support.builders import folder_bytes, invoke, write, write_profile
from tests.support.effort import examples
from tests.support.engine import Engine, greatest_difference_pu
from tests.support.feeders import LINE, VALLEY, as_tables, built, flow_of, write_valley


def refusal(text, root=None):
    with pytest.raises(cosim.InputError) as error:
        built(write("up/feeder.dss", LINE + text), root)
    return str(error.value)


def test_the_command_reads_a_script_and_says_what_it_skipped():
    path = write_valley()
    write(path, VALLEY["Master.dss"] + "New Monitor.m line.trunk\nSolve\nShow Voltages\n")
    before = folder_bytes(".")
    summary = cosim.flow("valley").summary
    assert greatest_difference_pu(summary["v_pu"], Engine(write_valley("plain")).solve()) < 1e-7
    assert summary["notes"] == [
        "These parts of the script do not describe the circuit, and are skipped: monitors, solve, show."
    ]
    assert {name: data for name, data in folder_bytes(".").items() if name.parts[0] != "plain"} == before


@pytest.mark.parametrize(
    "text",
    [
        LINE.upper().replace("\n", "\r\n"),
        "\ufeff" + LINE.replace("\n", "  ! a comment, with kw=5\n// another\n/* and\nnew load.x bus1=b\n*/\n"),
        LINE.replace(" r1=", "\n~ r1=").replace(" kw=", "\nmore kw="),
        LINE.replace("New Line.a bus1=sourcebus bus2=b", "new object=Line.a sourcebus, b").replace("length", "len"),
        LINE.replace("kw=900", "kw=1") + "Load.b.kW=(450 2 *) pf=0.9",
        LINE.replace("kw=900", "kw=1") + "BatchEdit Load..* kw=900 pf=0.9",
        "var @size=900\n" + LINE.replace("kw=900", "kw=@size"),
        LINE + "New Load.gone bus1=b kv=11 kw=5\nDisable Load.gone",
        "New Circuit.old\nNew Load.old bus1=sourcebus\nClear\n" + LINE,
        LINE.replace("kw=900", "kw=1800") + "Set LoadMult=0.5",
        LINE + "Set VoltageBases=[11]\nCalcV\nSolve mode=daily\nPlot Profile\nExport Voltages",
    ],
)
def test_a_script_as_people_write_it_gives_the_same_circuit(text):
    plain = built(write("plain.dss", LINE))
    other = built(write("other.dss", text))
    assert other.wiring == plain.wiring
    assert other.injections == plain.injections


def test_files_are_found_as_on_windows():
    first, second, third = LINE.splitlines()
    write("My Feeder/Master.dss", f'{first}\nRedirect "sub folder\\LINES"\nRedirect (Loads.DSS)')
    write("My Feeder/Sub Folder/lines.dss", f"! Résumé\n{second}", "cp1252")
    write("My Feeder/loads.dss", third, "utf-16")
    assert built("My Feeder/Master.dss").wiring == built(write("plain.dss", LINE)).wiring


def test_a_script_without_voltage_bases_gets_them_from_its_windings():
    text = VALLEY["Master.dss"].replace("Set VoltageBases=[69 12.47 0.48 0.208]\nCalcVoltageBases\n", "")
    with_bases = built(write_valley())
    assert built(write("valley/Master.dss", text)).wiring.buses == with_bases.wiring.buses


def test_a_solve_before_a_change_leaves_the_taps_where_the_engine_has_them():
    write_valley()
    path = write("run.dss", "Redirect valley/Master.dss\nSet LoadMult=1.5\nSolve\nSet LoadMult=1.0\nSolve")
    assert flow_of(path)["taps"] == Engine(path).solve().taps != Engine("valley/Master.dss").solve().taps


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Redirect lines.dss", "there is no file 'lines.dss'"),
        ("Redirect FEEDER", "leads in a circle"),
        ("New Line.x bus1=b bus2=c linecode=nothing", "the OpenDSS engine says"),
        ("New Load.x bus1=b kww=3", "'kww' is not a property of a load"),
        ("Edit Load.c kw=3", "there is no load.c"),
        ("Neww Load.x", "'Neww' is not a command"),
        ("New InvControl.x mode=voltvar", "invcontrol.x is a kind of element that is not modelled"),
        ("New Isource.x bus1=b amps=3", "not modelled"),
        ("New PVSystem.x bus1=b kv=11 balanced=yes", "balanced currents"),
        ("Set CktModel=Positive", "positive-sequence model"),
        ("Reduce", "not carried out here"),
        ("New Loadshape.x npts=2000000000", "is not a whole number up to"),
        ("New Loadshape.x mult=(file=feeder.dss)", "has no number in column 1 of its line 1"),
    ],
)
def test_a_mistake_is_refused_by_file_and_line(text, cause):
    message = refusal(text)
    assert message.startswith(f"{Path('up/feeder.dss')}, line 4: ")
    assert cause in message


def test_nesting_and_size_have_limits(monkeypatch):
    for depth in range(40):
        write(f"up/{depth}.dss", f"Redirect {depth + 1}.dss")
    assert "nested more than 30 deep" in refusal("Redirect 0.dss")
    monkeypatch.setattr(script, "MAX_COMMANDS", 1000)
    for depth in range(20):
        write(f"up/{depth}.dss", f"Redirect {depth + 1}.dss\n" * 2)
    write("up/20.dss", "")
    assert "more than 1,000 commands" in refusal("Redirect 0.dss")


@pytest.mark.parametrize(
    "text",
    [
        "Solve\nExport Voltages out.csv\nEx Voltages\nShow Voltages\nsh taps\nSave Circuit dir=saved\nsa circuit\nDump",
        "New Loadshape.s npts=2 mult=[1 2] action=dblsave\nEdit Loadshape.s act=s\nLoadshape.s.action=d",
        "New Loadshape.s npts=2 mult=[1 2]\n~ dblfile=values.dbl sngsave",
        "New Monitor.m line.a action=save\nNew EnergyMeter.e line.a 1 zonedump",
        "New Generator.g bus1=b kv=11 debugtrace=yes\n~ deb=y\nSolve\nSet LoadMult=2",
        "Set Recorder=yes\nSet rec=y\nSet Editor=touch\nSet DemandInterval=yes QueryLog=yes Log=yes\nSolve",
        "Set DataPath=made\nFileEdit made.txt\nAlignFile feeder.dss\nPlot Circuit",
    ],
)
def test_a_script_writes_no_file(text):
    write("values.dbl", "\0" * 16)
    write("feeder.dss", LINE + text)
    before = set(Path().rglob("*"))
    DSS.DataPath = str(Path.cwd())
    assert built("feeder.dss").notes
    assert set(Path().rglob("*")) == before


@pytest.mark.parametrize(
    "text",
    [
        "DOScmd touch made",
        "dos touch made",
        "command=doscmd touch made",
        "New Generator.g bus1=b UserModel=made.so",
        "New Generator.g bus1=b userm=made.so",
        "New Generator.g bus1=b D=1 made.so",
        "New Generator.g bus1=b UserData=x made.so",
        "New Generator.g bus1=b\n~ shaftm=made.so",
        "New Storage.s bus1=b\nStorage.s.DynaDLL=made.so",
        "New PVSystem.p bus1=b\nBatchEdit PVSystem..* usermodel=made.so",
        "New Capacitor.c bus1=b\nNew CapControl.c element=line.a capacitor=c usermodel=made.so",
    ],
)
def test_a_script_starts_no_program_and_loads_no_library(text):
    assert "which a script may not do" in refusal(text)
    assert not Path("made").exists()


def test_a_value_cannot_bring_in_another_property():
    assert "cannot be handed to the engine" in refusal('New "Generator.g usermodel=made.so" bus1=b')
    assert "equals sign" in refusal("New Generator.g bus1=b kw='1\" usermodel=made.so'")


def test_every_property_that_the_engine_takes_as_a_file_is_known():
    builder = Builder()
    guarded = vocabulary.FILE_PROPERTIES | vocabulary.LIBRARY_PROPERTIES
    suspects = {
        name
        for kind in vocabulary.PASSED_CLASSES
        for name in builder.properties(kind)
        if name.endswith(("file", "dll", "model")) and name not in ("model", "earthmodel")
    }
    assert suspects == guarded


@pytest.mark.parametrize(
    "text",
    [
        "Redirect {}.dss",
        "red {}.dss",
        "Compile file={}.dss",
        "BusCoords {}.csv",
        "New Loadshape.s mult=(file={}.csv)",
        "New Loadshape.s 1 1 (f={}.csv)",
        "New Loadshape.s csv={}.csv",
        "New Loadshape.s stddev=1 {}.csv",
        "New Loadshape.s sngfile={}.csv",
        "New XYCurve.c csvfile={}.csv",
        "Set VoltageBases=(file={}.csv)",
        "var @p={}.dss\nRedirect @p",
    ],
)
def test_a_confined_script_reads_nothing_outside_its_folder(text):
    write("secret.dss", "! Harmless.")
    write("secret.csv", "11,1,1\n")
    for path in ("../secret", "..\\secret", Path("secret").resolve(), "x/../../secret", "~/secret", "C:\\secret"):
        assert "outside the upload" in refusal(text.format(path), Path("up").resolve())


def test_only_files_are_offered_for_a_missing_file():
    write("up/37Bus/codes.dss", "")
    assert refusal("Redirect wires.txt").endswith("Choose from: feeder.dss.")


def test_a_confined_script_cannot_leave_by_way_of_its_folder():
    write("secret.dss", "! Harmless.")
    root = Path("up").resolve()
    assert "outside the upload" in refusal("cd ..\nRedirect secret.dss", root)
    assert "there is no file" in refusal("Set DataPath=..\nRedirect secret.dss", root)
    write("up/feeder.dss", LINE + "Redirect ../secret.dss")
    with confined_to(root), pytest.raises(cosim.InputError, match="outside the upload"):
        read_network(root / "feeder.dss")


@pytest.mark.parametrize(
    ("end", "cause"), [("os.abort()", "the OpenDSS engine crashed"), ("time.sleep(60)", "more than the limit of 1 s")]
)
def test_a_crash_or_a_hang_is_an_error_at_its_line(monkeypatch, end, cause):
    path = write("feeder.dss", LINE).resolve()
    child = f"import json, os, time; print(json.dumps([{str(path)!r}, 2]), flush=True); {end}"
    monkeypatch.setattr(reading, "child_command", lambda _: [sys.executable, "-c", child])
    monkeypatch.setattr(reading, "MAX_SECONDS", 1 if "sleep" in end else 60)
    result = invoke("flow", "feeder.dss")
    assert result.exit_code == 2
    assert "feeder.dss, line 2" in result.stderr
    assert cause in " ".join(result.stderr.split())


def test_only_a_script_needs_the_extra():
    as_tables(write("feeder.dss", LINE))
    without = (
        "import sys; sys.modules['dss'] = None; import cosim; cosim.load_scenario('ieee13-day', network=sys.argv[1])"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(cosim.__file__).parents[1])}
    code = f"{without.replace('sys.argv[1]', repr('ieee13'))}; cosim.flow('feeder.dss')"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert "InputError: feeder.dss" in result.stderr
    assert "[opendss]" in result.stderr


def test_a_folder_with_several_circuits_is_read_only_if_one_is_the_master():
    write("feeder/north.dss", LINE)
    write("feeder/south.dss", LINE)
    with pytest.raises(cosim.InputError, match=r"several circuits: north\.dss, south\.dss"):
        cosim.flow("feeder")


@pytest.mark.parametrize(
    "shape",
    [
        "npts=6 interval=4 mult=[0.2 0.5 1 0.7 0.9 0.4] qmult=[1 0.1 0.5 0.5 0.3 0.2]",
        "npts=4 minterval=90 mult=[0.2 0.5 1 0.7]",
        "npts=4 interval=6 mult=[200 500 1000 700] qmult=[100 100 300 50] useactual=yes",
        "npts=4 interval=6 mult=[2 5 10 7] action=normalize",
    ],
)
def test_a_shape_gives_the_powers_of_the_engines_day(shape):
    path = write("s.dss", f"{LINE}new loadshape.s {shape}\nload.b.daily=s\nload.b.vminpu=0.5")
    feeder = built(path)
    (load,) = feeder.injections
    step_min, p_factors = feeder.profiles[load.profile]
    q_factors = feeder.profiles[load.q_profile or load.profile][1]
    engine = Engine(path)
    engine.run(f"set mode=daily number=1 stepsize={step_min}m")
    powers_kva = [engine.solve().circuit.CktElements("load.b").TotalPowers for _ in p_factors]
    # The engine takes the nearest point, and so differs in the first half of a long one.
    ends = np.flatnonzero(np.diff(p_factors, append=-1))
    ours_kva = 1000 * np.column_stack([load.p_mw * p_factors, load.q_mvar * q_factors])
    assert ours_kva[ends] == approx(np.array(powers_kva)[ends], rel=1e-6)


SOLAR_SETTINGS = (
    ("pf=1", "pf=-0.9", "pf=0.95", "kvar=-400", "kvar=200 varfollowinverter=yes"),
    ("", "kvarmax=150", "%pminnovars=30", "%pminnovars=10 %pminkvarmax=80"),
    ("", "wattpriority=yes", "pfpriority=yes"),
    ("", "%cutin=25 %cutout=8", "%cutin=0 %cutout=0"),
    ("", "effcurve=e", "p-tcurve=p tdaily=t", "p-tcurve=p temperature=50", "%pmpp=80", "irradiance=0.8"),
)


@examples(60)
@given(st.sampled_from([1000, 1300]), st.tuples(*map(st.sampled_from, SOLAR_SETTINGS)))
def test_a_pv_system_gives_the_powers_of_the_engines_day(rating_kva, settings):
    parts = f"""\
new loadshape.s npts=12 interval=1 mult=[0 0.05 0.15 0.4 0.6 1 1.15 0.7 0.22 0.1 0.03 0]
new tshape.t npts=12 interval=1 temp=[5 10 20 30 45 60 65 55 40 25 15 10]
new xycurve.p npts=3 xarray=[0 25 75] yarray=[1.2 1 0.8]
new xycurve.e npts=3 xarray=[0.2 0.4 0.8] yarray=[0.86 0.93 0.97]
new pvsystem.p bus1=b kv=11 kva={rating_kva} pmpp=950 daily=s {" ".join(settings)}
"""
    path = write("pv.dss", LINE + parts)
    feeder = built(path)
    _, solar = feeder.injections
    if not solar.profile:  # The engine cuts P to keep a power factor that nobody has set.
        assert settings[0].startswith("kvar")
        assert settings[2] == "pfpriority=yes"
        assert "do not follow their shapes: pvsystem.p" in feeder.notes[0]
        return
    p_factors, q_factors = (feeder.profiles[name][1] for name in (solar.profile, solar.q_profile or solar.profile))
    engine = Engine(path)
    engine.run("set mode=daily number=1 stepsize=1h")
    powers_kva = [engine.solve().circuit.CktElements("pvsystem.p").TotalPowers for _ in p_factors]
    ours_kva = -1000 * np.column_stack([solar.p_mw * p_factors, solar.q_mvar * q_factors])
    assert ours_kva == approx(np.array(powers_kva), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("New Load.x bus1=b kv=11\nOpen Load.x 1 2", "load.x is open on only some of its conductors"),
        (
            "New CapControl.x capacitor=c element=line.a\nCapacitor.c.numsteps=2\nCapacitor.c.kvar=[300 600]",
            "capcontrol.x switches capacitor.c, which has unequal steps",
        ),
        ("New RegControl.x transformer=t winding=2", "regcontrol.x moves the same tap as regcontrol.first"),
    ],
)
def test_what_would_be_misread_is_refused_by_name(text, cause):
    parts = "New Capacitor.c bus1=b kv=11\nNew Transformer.t buses=[b c]\nNew RegControl.first transformer=t winding=2"
    assert cause in refusal(f"{parts}\n{text}")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("New Transformer.t buses=[b c] conns=[wye delta] kvs=[11 0.4]\nNew PVSystem.p bus1=c kv=0.4", "conn=delta"),
        ("New Generator.g bus1=b.1.2.3.4 kv=11", "conn=delta"),
        ("New Storage.s bus1=b kv=11 dischargetrigger=0.5", "whatever its triggers"),
        ("New Loadshape.s npts=1 mult=[9] qmult=[3] useactual=y\nLoad.b.daily=s\nLoad.b.pf=1", "the Q of load.b"),
    ],
)
def test_what_differs_from_the_engine_gets_a_note(text, note):
    assert note in " ".join(built(write("noted.dss", LINE + text)).notes)


def test_a_profile_that_no_load_would_follow_is_refused():
    path = write("s.dss", f"{LINE}new loadshape.s npts=2 interval=12 mult=[0.5 1]\nload.b.daily=s")
    result = invoke("init", path, "--own", "--profile", write_profile(load=[1] * 24), "--out", "s.toml")
    assert result.exit_code == 2
    assert "each load of the network follows a profile of its own" in " ".join(result.stderr.split())


def test_the_tables_of_a_feeder_are_checked_like_any_others():
    folder = as_tables(write_valley())
    text = (folder / "injections.csv").read_text()
    write(folder / "injections.csv", text.replace("load,mill", "load,nowhere"))
    with pytest.raises(cosim.InputError, match=r"injections\.csv, line 2.*nowhere"):
        cosim.flow(folder)
    write(folder / "injections.csv", "")
    with pytest.raises(cosim.InputError, match=r"injections\.csv: it has no rows"):
        cosim.flow(folder)


def test_coordinates_are_read_as_a_spreadsheet_saves_them():
    write("xy.csv", "Bus;X;Y\r\nSourceBus;0,5;\u22122\r\nB;3;4,25\r\n")
    buses = built(write("feeder.dss", LINE + "BusCoords xy.csv")).wiring.buses
    assert [(bus.x, bus.y) for bus in buses] == [(0.5, -2), (3, 4.25)]
