import pytest
from hypothesis import HealthCheck, settings

import cosim

pytest.register_assert_rewrite("tests.support")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def controlled_day():
    return cosim.run("ieee33-day")


@pytest.fixture(scope="session")
def uncontrolled_day():
    return cosim.run("ieee33-day", control="off")
