from tests.support.builders import write
from tests.support.feeders import LINE, VALLEY
from tests.support.service import zipped

SCENARIO = '[network]\nfile = "valley/Master.dss"  # Kept.\nown_profiles = true\n'


def in_folder(files):
    return {f"valley/{name}": text for name, text in files.items()}


def test_a_zip_of_a_feeder_is_drawn_run_and_explored_by_phase(server):
    network = server.uploaded("network", {"valley.zip": zipped(in_folder(VALLEY) | {"valley/results.txt": "x"})})
    reading = server.get(f"/api/uploads/{network}/network")
    sketch = reading["sketch"]
    assert sketch["coordinates"][sketch["buses"].index("town")] == [8, 1]
    house = sketch["profile"]["labels"].index("house.1")
    assert sketch["profile"]["phases"][house] == 3
    assert sketch["profile"]["distances"][house] == 9
    assert reading["phase_v_pu"][house] == reading["flow"]["phase_v_pu"]["house.1"]

    scenario = server.post("/api/scenarios", {"network": network})
    day = server.finish("/api/runs", {"scenario": scenario, "control": "local", "set": {"microgrid": []}})
    page = server.http.get(f"/runs/{day['id']}").text
    assert "Distance from the source (km)" in page
    assert "Unbalance (%)" in page


def test_a_scenario_brings_its_script_along(server):
    scenario = server.uploaded("scenario", {"day.zip": zipped({"day.toml": SCENARIO, **in_folder(VALLEY)})})
    reading = server.get(f"/api/scenarios/{scenario}")
    assert reading["text"] == SCENARIO
    assert list(reading["profiles"]) == ["shape day"]


def test_an_uploaded_script_cannot_read_the_servers_files(server):
    secret = write("secret.dss", "! Harmless.").resolve()
    script = f"{LINE}Set DataPath={secret.parent}\nRedirect secret.dss"
    assert "there is no file 'secret.dss'" in server.upload("network", {"Master.dss": script}).text
    files = {"day.toml": SCENARIO, "valley/Master.dss": f"{LINE}Redirect {'../' * 30}{secret}"}
    assert "outside the upload" in server.upload("scenario", {"day.zip": zipped(files)}).text
