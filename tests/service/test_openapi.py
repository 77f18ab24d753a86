import re

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from tests.support.builders import ROOT, TWO_BUS_TABLES
from tests.support.effort import examples

pytestmark = pytest.mark.slow

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
# Released routes stay. A new one is added here.
ROUTES = """
POST /api/runs, POST /api/comparisons, POST /api/studies, POST /api/audits, GET /api/runs, GET /api/runs/{id},
DELETE /api/runs/{id}, GET /api/runs/{id}/events, POST /api/runs/{id}/cancel, GET /api/runs/{id}/intervals,
GET /api/runs/{id}/intervals/{interval}, GET /api/runs/{id}/front, GET /api/runs/{id}/tables,
GET /api/runs/{id}/tables/{name}, GET /api/runs/{id}/report, GET /api/runs/{id}/archive, GET /api/runs/{id}/statement,
POST /api/uploads, GET /api/uploads, GET /api/uploads/{id}, DELETE /api/uploads/{id}, GET /api/uploads/{id}/network,
GET /api/uploads/{id}/profile, GET /api/bundled, POST /api/scenarios, GET /api/scenarios/{id},
PATCH /api/scenarios/{id}, GET /api/scenarios/{id}/archive, GET /api/runs/{id}/share, PATCH /api/runs/{id},
PATCH /api/uploads/{id}
"""
RENAMING = ("PATCH /api/runs/{id}", "PATCH /api/uploads/{id}")  # Other tests need the names of what they share.
LABELS = [label.strip() for label in ROUTES.split(",")]


def test_the_routes(server):
    paths = server.get("/openapi.json")["paths"]
    assert {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods} == set(LABELS)


@pytest.fixture(scope="session")
def described(server):
    return schemathesis.openapi.from_url(f"{server.url}/openapi.json")


@pytest.fixture(scope="session")
def real_ids(server, small, small_day, small_files):
    """Made-up ids alone would meet nothing but 404."""
    study = server.finish("/api/studies", {"scenario": small, "optimiser": "moead"})
    return {
        "front": study["id"],
        "statement": server.finish("/api/audits", {"run": small_day["id"]})["id"],
        "network": server.uploaded("network", TWO_BUS_TABLES),
        "profile": server.uploaded("profile", {"hours.csv": small_files["hours.csv"]}),
        "scenarios": server.uploaded("scenario", small_files),
        "runs": small_day["id"],
        "uploads": small,
    }


@pytest.mark.parametrize("label", LABELS)
def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_description(server, described, real_ids, label):
    method, path = label.split()
    operation = described[path][method]
    parts = path.split("/")
    cases = st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode)

    @settings(examples(24), phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(cases, st.booleans())
    def check(case, is_real):
        if is_real and "{id}" in path and method != "DELETE" and label not in RENAMING:
            case.path_parameters["id"] = real_ids.get(parts[-1]) or real_ids[parts[2]]
        if is_real and isinstance(case.body, dict) and "scenario" in case.body:
            case.body["scenario"] = real_ids["uploads"]
        response = case.call_and_validate(checks=CHECKS)
        if response.status_code == 202:
            server.http.post(f"/api/runs/{response.json()['id']}/cancel")

    check()


def test_the_manual_lists_every_route_and_its_example_runs(server, capsys):
    manual = (ROOT / "docs/service.md").read_text("utf-8")
    assert [label for label in LABELS if f"`{label}`" not in manual] == []
    (code,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    exec(code.replace("http://127.0.0.1:8000", server.url), {})
    assert capsys.readouterr().out.splitlines()[-1].startswith("interval,entity,first")
