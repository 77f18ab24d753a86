"""No sweep mixes results of different libraries or rules, whether from its workers or from an earlier start."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest

import cosim
from cosim.runs import contents
from cosim.sweeps.machines import check_machines
from cosim.sweeps.work import identity
from tests.support.builders import ROOT, folder_bytes, write
from tests.support.cluster import Cluster

pytestmark = pytest.mark.slow

ONE_DAY = {"control": "off", "dates": "2024-01-30"}
TWO_DAYS = {"control": "off", "dates": "2024-01-30..2024-01-31"}
RELEASED = ROOT / "tests/fixtures/sweep-1"


def pretend_installed(library, folder):
    """A process with this folder first on its path finds version 0.1 of the library."""
    write(folder / f"{library}-0.1.dist-info/METADATA", f"Name: {library}\nVersion: 0.1\n")
    return folder


@pytest.fixture(scope="module")
def own_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("unlike"), 1) as started:
        yield started


@pytest.fixture
def give_the_worker(own_cluster, tmp_path):
    def change_path(folder, wanted):
        import sys

        from cosim.sweeps.work import identity

        sys.path[:] = [folder] * wanted + [each for each in sys.path if each != folder]
        identity.cache_clear()

    folder = tmp_path / "site"
    yield lambda library: own_cluster.client.run(change_path, str(pretend_installed(library, folder)), True)
    own_cluster.client.run(change_path, str(folder), False)


@pytest.mark.parametrize("library", ["scipy", "piqp", "llvmlite", "numpy"])
def test_a_worker_with_another_library_is_refused(sweep, own_cluster, give_the_worker, library):
    give_the_worker(library)
    with pytest.raises(cosim.InputError) as refused:
        sweep(**ONE_DAY, scheduler=own_cluster.address)
    assert f"has {library} 0.1, but this machine has {library} {version(library)}." in str(refused.value)
    assert not Path("out").exists()


def test_so_is_one_that_differs_only_after_the_start(sweep, own_cluster, give_the_worker):
    with pytest.raises(cosim.InputError, match=r"the worker \S+ has scipy 0\.1"):
        sweep(**ONE_DAY, scheduler=own_cluster.address, progress=lambda *_: give_the_worker("scipy"))
    assert cosim.load_sweep("out").summary["missing"] == 1


def test_pymoo_counts_only_where_a_variant_uses_it(sweep, own_cluster, give_the_worker):
    give_the_worker("pymoo")
    assert sweep(**ONE_DAY, scheduler=own_cluster.address).ok
    with pytest.raises(cosim.InputError, match=r"has pymoo 0\.1"):
        sweep(
            dates="2024-01-30", vary={"control.optimiser": ["pymoo", "moead"]}, scheduler=own_cluster.address, out=None
        )


def test_another_python_is_refused_before_it_is_sent_any_code(own_cluster, monkeypatch):
    monkeypatch.setattr(own_cluster.client, "run", lambda *_, **__: pytest.fail("Code was sent."))
    with pytest.raises(cosim.InputError, match=r"has python 3\.\d+, but this machine has python 3\.99\."):
        check_machines(own_cluster.client, identity() | {"python": "3.99"})


def test_a_worker_with_other_time_zones_is_refused(sweep, own_cluster):
    def give_berlin_the_clocks_of(zone):
        from cosim.scenario import zones

        zones._keys()["europe/berlin"] = zone
        zones.find_zone.cache_clear()

    options = {"control": "off", "dates": "2024-01-31", "set": {"profiles.zone": "UTC", "time.zone": "Europe/Berlin"}}
    assert sweep(**options, scheduler=own_cluster.address, out=None).ok
    own_cluster.client.run(give_berlin_the_clocks_of, "Europe/Athens")
    with pytest.raises(cosim.InputError, match="reads the profiles differently"):
        sweep(**options, scheduler=own_cluster.address)
    assert cosim.load_sweep("out").summary["ok"] == 0


def test_seeds_and_forecast_errors_are_no_such_difference(sweep):
    assert sweep(**ONE_DAY, seeds=[3, 4], set={"forecast.error": 0.1}).ok


def test_no_run_is_added_with_another_scipy_but_a_whole_sweep_stays_usable(sweep, monkeypatch, tmp_path):
    sweep(**ONE_DAY)
    before = folder_bytes("out")
    monkeypatch.syspath_prepend(pretend_installed("scipy", tmp_path / "site"))
    with pytest.raises(cosim.InputError, match=r"scipy was [\d.]+, and is now 0\.1"):
        sweep(**TWO_DAYS)
    assert folder_bytes("out") == before
    assert sweep(**ONE_DAY).made == 0
    with pytest.raises(cosim.InputError, match="scipy was"):
        sweep(**TWO_DAYS)


def test_a_study_of_the_first_release_tells_its_own_libraries(sweep, monkeypatch, tmp_path):
    sweep(study=True, date="2024-01-31")
    entry = json.loads(Path("out/summaries.jsonl").read_text())
    del entry["versions"]
    write("out/summaries.jsonl", json.dumps(entry) + "\n")
    monkeypatch.syspath_prepend(pretend_installed("piqp", tmp_path / "site"))
    with pytest.raises(cosim.InputError, match=r"piqp was [\d.]+, and is now 0\.1"):
        sweep(study=True, date="2024-01-31", seeds=2)


@pytest.fixture
def resume_released(week, monkeypatch):
    """Gives the command that made the stored sweep, up to another day, as if with its libraries."""
    shutil.copytree(RELEASED, "old")
    theirs = json.loads((RELEASED / "sweep.json").read_text())["versions"]
    ours = contents.versions
    monkeypatch.setattr(contents, "versions", lambda *further: ours(*further) | theirs)

    class WentOn(Exception):
        pass

    def open_cluster(*_, **__):
        raise WentOn

    monkeypatch.setattr("cosim.sweeps.cluster.open_cluster", open_cluster)

    def goes_on_to(last_date):
        dates = f"2024-01-30..{last_date}"
        try:
            cosim.sweep(week, vary={"reward.price": [2]}, dates=dates, chain=True, control="local", out="old")
        except WentOn:
            return True
        return False

    return goes_on_to


def test_a_released_sweep_that_is_whole_needs_no_run_and_still_passes_the_audit(resume_released):
    assert not resume_released("2024-01-31")
    assert Path("old/sweep.csv").read_bytes() == (RELEASED / "sweep.csv").read_bytes()
    assert cosim.audit("old").ok


def test_a_released_sweep_goes_on_under_its_own_rules_and_says_what_is_unknown(resume_released, monkeypatch, caplog):
    monkeypatch.setattr("cosim.sweeps.versions.RUN_FORMAT", 2)
    assert resume_released("2024-02-01")
    assert "2 of the runs in old do not say which SciPy made them" in caplog.text


def test_a_released_sweep_gets_no_runs_of_later_rules(resume_released, monkeypatch):
    monkeypatch.setattr("cosim.sweeps.versions.RUN_FORMAT", 3)
    with pytest.raises(cosim.InputError, match="the runs' format was 2, and is now 3"):
        resume_released("2024-02-01")
    assert cosim.audit("old").ok
