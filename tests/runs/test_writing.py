"""Results are written whole or not at all, and nothing of the user's is touched."""

import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import cosim
from cosim.runs.staging import WORK
from tests.support.builders import SMALL_SEARCH, folder_bytes, two_bus_scenario, write

BANK = '[[capacitor]]\nname = "C"\nowner = "MG1"\nbus = 2\nsteps = 1\nstep_mvar = 0.5\n'
KILLED_WRITER = """
import os, sys, pathlib, cosim
run, moves, real = cosim.load_run("new"), [], pathlib.Path.replace
def replace(*paths):
    moves.append(paths)
    return os._exit(9) if len(moves) == int(sys.argv[1]) else real(*paths)
pathlib.Path.replace = replace
run.save("out/run", force=True)
"""


@pytest.fixture
def two_runs():
    old = cosim.run(two_bus_scenario(BANK, load=[1]), optimiser="milp", out="out/run")
    return old, cosim.run(two_bus_scenario(BANK, load=[2]), optimiser="milp")


def everything():
    return folder_bytes("."), set(Path().rglob("*"))


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()}


def never_simulated(done, total):
    pytest.fail("the folder should have been refused before the day was simulated")


def test_only_force_replaces_a_run_and_its_pages_go_with_it(two_runs):
    old, new = two_runs
    cosim.report("out/run", formats=["png"])
    cosim.audit("out/run", entity="MG1", out="out/run/statements")
    with pytest.raises(cosim.InputError, match="--force"):
        new.save("out/run")
    assert cosim.load_run("out/run").summary == old.summary
    new.save("out/run", force=True)
    new.save("fresh")
    assert folder_bytes("out/run") == folder_bytes("fresh")
    assert names_in("out/run") == names_in("fresh")
    assert names_in("out") == {"run"}


def test_force_keeps_every_file_and_folder_of_the_users_and_the_folders_mode(two_runs):
    old, new = two_runs
    old.save("out/run/vvc")
    names = ("notes/mine.txt", "statements/statement-MG1-signed.html", "figures/01-my-sketch.png", "front.csv")
    for name in names:
        write(f"out/run/{name}", "mine")
    Path("out/run/.git/refs/heads").mkdir(parents=True)
    Path("out/run").chmod(0o700)
    before = Path("out/run").stat()
    new.save("out/run", force=True)
    cosim.report("out/run")
    assert [Path("out/run", name).read_text() for name in names] == ["mine"] * 4
    assert cosim.load_run("out/run/vvc").summary == old.summary
    assert Path("out/run/.git/refs/heads").is_dir()
    assert os.path.samestat(Path("out/run").stat(), before)
    assert stat.S_IMODE(Path("out/run").stat().st_mode) == stat.S_IMODE(before.st_mode)


def test_a_comparison_gives_way_to_a_run_and_leaves_what_the_user_put_inside_it(two_runs):
    cosim.compare("day.toml", optimiser="milp", out="both", report=False)
    write("both/off/mine.txt", "mine")
    two_runs[1].save("both", force=True)
    assert set(folder_bytes("both")) == {*folder_bytes("out/run"), Path("off/mine.txt")}


@pytest.mark.parametrize(("make", "theirs"), [(cosim.compare, "vvc/run.json"), (cosim.optimise, "front.csv")])
def test_a_users_file_in_the_way_is_refused_before_the_work(two_runs, make, theirs):
    write(f"out/run/{theirs}", "mine")
    before = everything()
    with pytest.raises(cosim.InputError, match=f"{theirs}: something of your own is in the way"):
        make("day.toml", out="out/run", force=True, progress=never_simulated)
    assert everything() == before


@pytest.mark.parametrize(
    ("out", "message"),
    [("net", "holds other files"), ("day.toml", "is a file"), ("day.toml/run", "is a file"), (".", "of its own")],
)
def test_force_harms_nothing_that_is_not_a_run(two_runs, out, message):
    write("net/run.json", '{"mine": 1}')
    before = everything()
    with pytest.raises(cosim.InputError, match=message):
        two_runs[1].save(out, force=True)
    assert everything() == before


def test_a_link_leads_nothing_out_of_the_folder(two_runs):
    Path("out/run/inputs").rename("elsewhere")
    Path("out/run/inputs").symlink_to("../../elsewhere")
    before = folder_bytes("elsewhere")
    with pytest.raises(cosim.InputError, match="in the way"):
        two_runs[1].save("out/run", force=True)
    assert folder_bytes("elsewhere") == before


def test_an_empty_volume_is_written_into_and_never_moved(two_runs, monkeypatch):
    Path("volume/lost+found").mkdir(parents=True)
    volume = Path("volume").resolve()

    def on_one_device(real):
        def move(source, target):
            if Path(source).resolve() == volume or (volume in source.resolve().parents) != (
                volume in Path(target).resolve().parents
            ):
                raise OSError(errno.EXDEV, "Invalid cross-device link")
            return real(source, target)

        return move

    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, on_one_device(getattr(Path, name)))
    two_runs[0].save("volume")
    monkeypatch.chdir("volume")
    two_runs[1].save(".", force=True)
    assert cosim.load_run(".").summary == two_runs[1].summary


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize(
    ("owner", "function", "calls", "out"),
    [
        (os, "fsync", 1, "out/new"),
        (os, "fsync", 12, "out/run"),
        (Path, "rename", 1, "out/new"),
        *((Path, "replace", calls, "out/run") for calls in (1, 2, 18, 19, 30, 36)),
    ],
)
def test_a_failure_at_any_step_leaves_all_as_it_was(two_runs, monkeypatch, failure, owner, function, calls, out):
    before = everything()
    real = getattr(owner, function)
    seen = []

    def failing(*arguments):
        seen.append(arguments)
        if len(seen) == calls:
            raise failure
        return real(*arguments)

    monkeypatch.setattr(owner, function, failing)
    with pytest.raises(cosim.InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        two_runs[1].save(out, force=True)
    assert everything() == before


@pytest.mark.slow
@pytest.mark.parametrize("moves", [5, 30])
def test_what_a_killed_writer_had_begun_is_undone_by_the_next_reader(two_runs, moves):
    two_runs[1].save("new")
    before = everything()
    assert subprocess.run([sys.executable, "-c", KILLED_WRITER, str(moves)]).returncode == 9
    assert not Path("out/run/run.json").exists()
    assert cosim.load_run("out/run").summary == two_runs[0].summary
    assert everything() == before


def test_hidden_folders_of_killed_writers_are_cleared_away(two_runs):
    for name in (f"{WORK}0badc0de/new", f"run/{WORK}0badc0de/new", ".run.0badc0de.new", ".run.0badc0de.old"):
        write(f"out/{name}/ledger.csv", "")
    two_runs[1].save("out/run", force=True)
    assert not list(Path("out").rglob(".*"))


def test_a_folder_that_an_older_writer_had_set_aside_comes_back(two_runs):
    Path("out/run").rename("out/.run.0badc0de.old")
    with pytest.raises(cosim.InputError, match="a run is already there"):
        two_runs[1].save("out/run")
    assert cosim.load_run("out/run").summary == two_runs[0].summary


def test_a_strangers_work_folder_moves_nothing_outside_the_run(two_runs):
    write(f"out/run/{WORK}0badc0de/unfinished.json", '["../../day.toml"]')
    write(f"out/run/{WORK}0badc0de/new/ledger.csv", "")
    two_runs[1].save("out/run", force=True)
    assert Path("day.toml").exists()


def test_writers_at_the_same_time_leave_one_whole_run(two_runs):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda run: run.save("out/run", force=True), two_runs * 4))
    left = cosim.load_run("out/run")
    assert cosim.audit(left, digest=left.summary["digest"]).ok
    assert not list(Path("out").rglob(".*"))


def test_a_run_that_loses_the_race_for_its_folder_is_kept_beside_it(two_runs):
    def rival(done, total):
        if done == total:
            two_runs[0].save("wanted")

    with pytest.raises(cosim.InputError, match=r"another run was written there meanwhile.*wanted-2") as error:
        cosim.run("day.toml", optimiser="milp", out="wanted", progress=rival)
    assert "space" not in str(error.value)
    assert cosim.load_run("wanted").summary == two_runs[0].summary
    assert cosim.load_run("wanted-2").summary == two_runs[1].summary


@pytest.mark.parametrize(
    ("number", "advice"),
    [(errno.ENOSPC, "Free some space"), (errno.EROFS, "Mount it for writing"), (errno.EACCES, "Get permission")],
)
def test_a_folder_that_cannot_be_written_is_found_before_the_work_with_its_own_cause(monkeypatch, number, advice):
    scenario = two_bus_scenario()

    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(cosim.InputError, match=rf"\({os.strerror(number)}\). Nothing was changed. {advice}"):
        cosim.run(scenario, out="run", progress=never_simulated)


def test_a_locked_file_is_named_before_the_work(two_runs, monkeypatch):
    real = Path.open

    def locked(path, mode="r", *arguments, **options):
        if path.name == "ledger.csv" and "+" in mode:
            raise PermissionError(errno.EPERM, "Operation not permitted", str(path))
        return real(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(cosim.InputError, match=r"run, ledger\.csv: .* Unlock it"):
        cosim.run("day.toml", out="out/run", force=True, progress=never_simulated)


def test_results_of_a_users_algorithm_say_that_they_do_not_repeat_from_their_inputs():
    from pymoo.algorithms.moo.sms import SMSEMOA

    scenario = two_bus_scenario(BANK)
    for make in (cosim.run, cosim.optimise):
        result = make(scenario, optimiser=SMSEMOA(pop_size=4), set=SMALL_SEARCH, out=make.__name__)
        (note,) = result.summary["notes"]
        assert "(SMSEMOA)" in note
        assert "do not repeat from inputs/" in note
        assert (result.folder / "inputs/scenario.toml").read_text().startswith("# Your own pymoo algorithm")
    assert cosim.audit("run").ok
    assert cosim.run(scenario, optimiser="pymoo", set=SMALL_SEARCH).summary["notes"] == []
