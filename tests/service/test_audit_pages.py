"""What is handed over can be uploaded and audited, and the page says what was checked."""

import pytest

from tests.support.pages import id_in, words
from tests.support.service import unzipped, zipped


def audited(server, archive, digest=""):
    response = server.http.post("/uploads/audit", data={"digest": digest}, files={"files": ("handed.zip", archive)})
    return server.ended(id_in(response))


def test_a_comparison_is_audited_in_the_run_that_has_the_digest(server, small):
    job = server.finish("/api/comparisons", {"scenario": small})
    archive = server.http.get(f"/api/runs/{job['id']}/archive?report=false").content
    local = audited(server, archive, job["summary"]["local"]["digest"])
    assert (local["summary"]["ok"], local["summary"]["control"]) == (True, "local")
    page = words(server.http.get(f"/runs/{local['id']}"))
    assert "Of the whole run of Two buses: local control. It checked the upload Two buses" in page

    other = audited(server, archive, "0" * 64)
    assert (other["summary"]["ok"], other["summary"]["control"]) == (False, "vvc")
    row = server.http.get("/audit").text.partition(f"/runs/{other['id']}")[2].partition("</li>")[0]
    assert '<span class="status failed">did not pass' in row


def test_an_owners_copy_is_audited_and_gives_its_statement_alone(server, small_day):
    copy = server.http.get(f"/api/runs/{small_day['id']}/share?entity=Farm").content
    job = audited(server, copy)
    assert (job["summary"]["ok"], job["name"]) == (True, "Two buses, for Farm")
    (statement,) = job["summary"]["statements"]
    assert statement["total"] == pytest.approx(small_day["summary"]["payments"]["Farm"], abs=0.01)
    page = server.http.get(f"/api/runs/{job['id']}/statement?entity=Farm&download=true")
    assert page.headers["content-disposition"] == 'attachment; filename="statement-Farm.html"'
    assert "1 (01:00)" in page.text

    files = unzipped(copy)
    files["inputs/network/branches.csv"] = files["inputs/network/branches.csv"].replace(b"1.0,2.0", b"1.5,2.0")
    assert not audited(server, zipped(files))["summary"]["ok"]
