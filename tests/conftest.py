import gc
import logging

import pytest
from hypothesis import HealthCheck, settings

import cosim
from tests.support.builders import SMALL_SEARCH, forget_plugins, reference_profile, write_profile

pytest.register_assert_rewrite("tests.support.invariants")

# Whether a test is the one to compile a kernel depends on the order of the tests.
logging.getLogger("cosim.compiled").disabled = True

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    # The imported libraries hold many lasting objects, which the collector would walk again and again.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def without_earlier_plugins():
    yield
    forget_plugins()


@pytest.fixture(scope="session")
def controlled_day():
    return cosim.run("ieee33-day")


@pytest.fixture(scope="session")
def uncontrolled_day():
    return cosim.run("ieee33-day", control="off")


@pytest.fixture(scope="session")
def morning(tmp_path_factory):
    """Four intervals of the reference day, in which a wind farm is an entity too."""
    profile = write_profile(name=tmp_path_factory.mktemp("morning") / "profile.csv", **reference_profile()[5:9])
    return cosim.load_scenario("ieee33-day", profile=profile, set={"generator.DG1.owner": "Farm", **SMALL_SEARCH})


@pytest.fixture(scope="session")
def morning_run(morning):
    return cosim.run(morning)
