import json
import os
import pty
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import cosim
from cosim.cli.options import parse_assignments
from tests.support.builders import command, folder_bytes, invoke, two_bus_scenario, write_profile

BANK = '[[capacitor]]\nname = "C"\nbus = 2\nsteps = 2\nstep_mvar = 1.0\nowner = "[bold]Süd:smile:"\n'


@pytest.mark.slow
def test_json_is_the_python_summary_and_nothing_else(uncontrolled_day):
    arguments = ("run", "ieee33-day", "--control", "off", "--json", "--out", "run")
    result = command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, check=True)
    assert all(line.startswith("import time:") for line in result.stderr.splitlines())
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert not imported & {"matplotlib", "jinja2", "pandas", "scipy.stats"}
    assert not Path("run/report.html").exists()
    assert json.loads(result.stdout) == {**uncontrolled_day.summary, "out": "run"}


def test_the_summary_shows_both_columns_and_names_as_they_are():
    text = invoke("run", two_bus_scenario(BANK)).stdout
    lines = [line.split() for line in text.splitlines()]
    summary = cosim.load_run("runs/day-vvc").summary
    assert ["0.411", f"{summary['vq']:.3f}"] in [line[-2:] for line in lines]
    paid = f"{summary['vq_base'] - summary['vq']:.2f}"
    assert ["[bold]Süd:smile:", paid, "0.00", "0.00", paid] in lines
    assert Path("runs/day-vvc/report.html").is_file()
    assert "Results: runs/day-vvc" in text
    assert summary["digest"] in text


@pytest.mark.slow
def test_a_terminal_without_unicode_still_gets_the_summary():
    result = command("run", two_bus_scenario(BANK), "--no-report", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0
    assert result.stderr == ""
    assert "S?d" in result.stdout


def test_options_reach_the_scenario():
    profile = write_profile(name="mine.csv", load=[1, 2])
    options = ["--profile", profile, "--step", "30min", "--seed", 7, "--optimiser", "milp", "--out", "run", "-q"]
    result = invoke(
        "run", two_bus_scenario(BANK), "--no-report", *options, "--set", "reward.price=2.5", "--set", "name=My day"
    )
    assert result.exit_code == 0
    assert result.output == ""
    manifest = json.loads(Path("run/run.json").read_text("utf-8"))
    assert manifest["seed"] == 7
    assert manifest["scenario"]["reward"]["price"] == 2.5
    assert [manifest["summary"][key] for key in ("name", "optimiser", "intervals")] == ["My day", "milp", 4]


@pytest.mark.slow
def test_a_second_run_goes_beside_the_first():
    scenario = two_bus_scenario()
    assert [invoke("run", scenario, "--no-report").exit_code for _ in range(2)] == [0, 0]
    assert invoke("run", scenario, "--out", "runs/day-vvc").exit_code == 2
    assert invoke("run", scenario, "--out", "runs/day-vvc", "--force", "--no-report").exit_code == 0
    assert sorted(path.name for path in Path("runs").iterdir()) == ["day-vvc", "day-vvc-2"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ieee33day"], "Did you mean 'ieee33-day'?"),
        (["ieee33-day", "--control", "of"], "Did you mean 'off'?"),
        (["ieee33-day", "--set", "seed"], "does not give a key and a value"),
        (["ieee33-day", "--step", "5s"], "--step, time.step: a step of 5s is out of range"),
        (["ieee33-day", "--set", "microgrid.MG2.dc.load.peak_mw=9"], "microgrid.MG2: it cannot serve its own load"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, message):
    result = invoke("run", *arguments, "--json")
    assert result.exit_code == 2
    assert result.stdout == ""
    assert message in result.stderr
    assert not list(Path().iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("load", "when"), [([30, 30, 30, 1, 30], "intervals 0 to 2, 4"), ([30], "interval 0")])
def test_a_collapse_is_reported_as_incomplete(load, when):
    scenario = two_bus_scenario(BANK, load=load)
    result = invoke("run", scenario, "--no-report")
    assert result.exit_code == 0
    assert f"The totals are incomplete. Nobody is paid in {when} " in result.stdout
    assert "nan" not in result.stdout
    assert "The totals are incomplete" in invoke("run", scenario, "--json").stderr


def test_list():
    assert "ieee33-day" in invoke("list").stdout
    listed = json.loads(invoke("list", "--json").stdout)
    assert listed["networks"]["ieee33"] == "33 buses"
    assert "reference-day" in listed["profiles"]


def test_help_imports_none_of_the_numeric_stack():
    result = command("run", "--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pandas", "pyomo", "scipy", "highspy"}


@pytest.mark.slow
def test_a_disk_that_fills_leaves_the_earlier_run(tmp_path_factory):
    cosim.run("ieee33-day", control="off", out="run")
    before = folder_bytes(".")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    # With nothing compiled yet, the cache meets the full disk too.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))}
    environment["PYTHONDONTWRITEBYTECODE"] = "1"  # Python would leave its own cache cut short, for later tests too.
    arguments = ["run", "ieee33-day", "--control", "off", "--out", "run", "--force"]
    result = command(*arguments, env=environment, preexec_fn=limit_file_size)
    assert result.returncode == 2
    notice, error = result.stderr.splitlines()
    assert notice.startswith("Compiling the solvers")
    assert error.startswith("Error: run: the results cannot be written")
    assert folder_bytes(".") == before


@pytest.mark.slow
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_an_interrupt_leaves_the_earlier_run(signal_number):
    cosim.run(two_bus_scenario(), out="run")
    before = folder_bytes(".")
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "cosim", "run", "ieee33-day", "--step", "10min", "--out", "run", "--force"],
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while b"Simulating intervals" not in shown:
        shown += os.read(screen, 4096)
    process.send_signal(signal_number)
    while b"Interrupted." not in shown:
        shown += os.read(screen, 4096)
    assert process.wait(timeout=60) == 130
    os.close(screen)
    assert b"Traceback" not in shown
    assert folder_bytes(".") == before


def test_set_reads_toml_or_else_text_and_removes_a_key_without_a_value():
    assignments = ["a=1.5", "b=7 #2", 'c={ d = "e" }', "f=", "g=1,5", "h=x=y"]
    assert parse_assignments(assignments) == {"a": 1.5, "b": "7 #2", "c": {"d": "e"}, "f": None, "g": "1,5", "h": "x=y"}
