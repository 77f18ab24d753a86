import stat
import zipfile

import pytest

from tests.support.builders import TWO_BUS_TABLES, write
from tests.support.service import unzipped, zipped

PROFILE = "time,load,wind,solar\n00:00,1,1,1\n01:00,1,1,1\n"


@pytest.fixture
def on_the_server(tmp_path):
    """Files that would be read without a mistake, if a request could name them."""
    for name, text in TWO_BUS_TABLES.items():
        write(f"secret/{name}", text)
    write("secret/day.csv", PROFILE)
    write("secret/day.toml", '[network]\nfile = "ieee33"\n[profiles]\nfile = "reference-day"\n')
    return tmp_path / "secret"


def spellings(path):
    climbing = "../" * 30 + str(path).lstrip("/")
    return [str(path), climbing, climbing.replace("/", "\\"), f"net/../{climbing}", f"~/{climbing}", f"C:{path}"]


def refused_as_outside(response):
    return response.status_code == 422 and "outside the scenario's own files" in response.json()["detail"]


@pytest.mark.parametrize("key", ["network.file", "profiles.file", "profiles.load.file", "forecast.load.file"])
def test_set_cannot_name_a_path(server, small, on_the_server, key):
    for path in spellings(on_the_server / ("" if key == "network.file" else "day.csv")):
        table, _, rest = key.partition(".")
        whole = {table: {"file": path} if rest == "file" else {"load": {"file": path}}}
        for scenario, changes in ((small, {key: path}), ("ieee33-day", whole)):
            assert refused_as_outside(server.http.post("/api/runs", json={"scenario": scenario, "set": changes}))


@pytest.mark.parametrize("route", ["runs", "comparisons", "studies", "scenarios"])
def test_no_field_can_name_a_path(server, on_the_server, route):
    for field, name in (("scenario", "day.toml"), ("network", ""), ("profile", "day.csv")):
        response = server.http.post(f"/api/{route}", json={"scenario": "ieee33-day", field: str(on_the_server / name)})
        assert response.status_code == 422
        assert response.json()["errors"][0]["field"] == field


def test_nothing_else_can_name_a_path(server, on_the_server, small_day):
    assert server.http.post("/api/scenarios", json={"network": str(on_the_server)}).status_code == 422
    assert (
        server.http.post("/api/audits", json={"run": str(server.data / "results" / small_day["id"])}).status_code == 422
    )
    # Beside the bundled scenarios lie files that are not theirs to name either.
    for path in ("networks/ieee33", "../scenarios/networks/ieee33"):
        assert server.http.post("/api/runs", json={"scenario": "ieee33-day", "network": path}).status_code == 422
    assert server.http.get(f"/api/runs/{small_day['id']}/tables/inputs%2Fprofiles").status_code == 404


def test_an_uploaded_scenario_cannot_name_a_path(server, small_files, on_the_server):
    for path in spellings(on_the_server / "day.csv"):
        text = small_files["small.toml"].replace('"hours.csv"', f"'{path}'")
        assert refused_as_outside(server.upload("scenario", {"a.zip": zipped(small_files | {"small.toml": text})}))
        assert refused_as_outside(server.http.post("/api/scenarios", json={"text": text, "network": "ieee33"}))


def test_an_uploaded_run_cannot_name_a_path(server, small_day, on_the_server):
    files = unzipped(server.http.get(f"/api/runs/{small_day['id']}/archive?report=false").content)
    assert server.upload("run", {"a.zip": zipped(files)}).status_code == 201
    files["inputs/scenario.toml"] = (
        files["inputs/scenario.toml"].decode().replace("profiles.csv", f"{on_the_server}/day.csv")
    )
    assert server.upload("run", {"a.zip": zipped(files)}).status_code == 422


def test_an_archive_writes_nothing_outside_and_holds_no_link(server, small_files, tmp_path):
    for name in spellings(tmp_path / "written.csv"):
        assert server.upload("scenario", {"a.zip": zipped(small_files | {name: PROFILE})}).status_code == 422
    link = zipfile.ZipInfo("link.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    assert "it is a link" in server.upload("profile", {"a.zip": zipped({link: str(tmp_path)})}).json()["detail"]
    assert server.upload("profile", {spellings(tmp_path / "written.csv")[1]: PROFILE}).status_code == 422
    assert list(tmp_path.iterdir()) == []


def test_no_request_has_code_loaded(server, small_files, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    # pymoo is imported only when a job needs it, and then the working folder is the scenario's.
    files = small_files | {"pymoo.py": small_files["hours.csv"].replace("time", f"#\n# {code}\ntime")}
    files["small.toml"] = files["small.toml"].replace("hours.csv", "pymoo.py")
    server.finish("/api/runs", {"scenario": server.uploaded("scenario", files), "optimiser": "pymoo"})
    for changes in (
        {"optimiser": "os:system"},
        {"agents": {"MG1": "os:system"}},
        {"set": {"microgrid.MG1.agent": "os"}},
    ):
        assert server.http.post("/api/runs", json={"scenario": "ieee33-day", **changes}).status_code == 422
    assert "pickle" in server.upload("network", {"net.p": f"cbuiltins\nexec\n(V{code}\ntR."}).json()["detail"]
    assert not (tmp_path / "ran").exists()


def test_limits_of_size(server):
    def chunks():
        yield b'--cut\r\nContent-Disposition: form-data; name="files"; filename="a.csv"\r\n\r\n'
        yield from [b"1\n" * 100_000] * 11

    before = server.get("/api/uploads")["total"]
    form = {"Content-Type": "multipart/form-data; boundary=cut"}
    responses = [
        server.upload("profile", {"a.csv": "1\n" * 1_000_001}),
        server.http.post("/api/uploads", content=chunks(), headers=form),
        server.upload("profile", {"a.zip": zipped({"a.csv": "1\n" * 2_500_001})}),
        server.upload("scenario", {"a.zip": zipped({f"{number}.csv": "" for number in range(1001)})}),
        server.http.post("/api/runs", json={"scenario": "x" * 4_000_001}),
    ]
    assert [(each.status_code, "limit" in each.json()["detail"]) for each in responses] == [(413, True)] * 5
    assert server.get("/api/uploads")["total"] == before
    assert server.upload("profile", {"a.zip": zipped({"a.csv": "1\n" * 2_500_000})}).status_code == 201


def rearranged(files, names, scenario=lambda text: text):
    return {names(name): scenario(text) if name.endswith(".toml") else text for name, text in files.items()}


WAYS_TO_SEND = {
    "picked one by one": lambda files: rearranged(files, lambda name: name.removeprefix("net/")),
    "zipped with its folder": lambda files: {"Mein Netz.ZIP": zipped(rearranged(files, "Mein Netz/{}".format))},
    "zipped on Windows": lambda files: {"a.zip": zipped(rearranged(files, lambda name: name.replace("/", "\\")))},
    "zipped on a Mac": lambda files: {"a.zip": zipped(files | {"__MACOSX/._small.toml": "\0", ".DS_Store": "\0"})},
    "with its data a level up": lambda files: rearranged(
        files,
        lambda name: "cases/" * name.endswith(".toml") + name,
        lambda text: text.replace('file = "', 'file = "../'),
    ),
    "picked one by one from a level up": lambda files: rearranged(
        files, lambda name: name.removeprefix("net/"), lambda text: text.replace('file = "', 'file = "../data/')
    ),
    "saved by Notepad": lambda files: rearranged(files, str, lambda text: text.replace("\n", "\r\n").encode("utf-16")),
}


@pytest.mark.parametrize("way", WAYS_TO_SEND)
def test_a_scenario_is_the_same_however_it_is_sent(server, small, small_files, way):
    reading = server.get(f"/api/scenarios/{server.uploaded('scenario', WAYS_TO_SEND[way](small_files))}")
    clean = server.get(f"/api/scenarios/{small}")
    assert reading["network"] == clean["network"]
    assert reading["profiles"] == {"load": [1.0, 0.5]}


def test_one_file_does_not_stand_in_for_two_of_its_name(server, small_files):
    text = small_files["small.toml"].replace('"hours.csv"', '"2023/hours.csv"\n[forecast]\nfile = "2024/hours.csv"')
    response = server.upload("scenario", WAYS_TO_SEND["picked one by one"](small_files | {"small.toml": text}))
    assert [error["key"] for error in response.json()["errors"]] == [["profiles", "file"], ["forecast", "file"]]


@pytest.mark.parametrize(
    ("kind", "files", "words"),
    [
        ("network", {"buses.csv": TWO_BUS_TABLES["buses.csv"]}, "half a network"),
        ("network", TWO_BUS_TABLES | {"buses.csv": "bus,base_kv\n1,10\n"}, "network/buses.csv, line 1"),
        ("network", {"a.m": "", "b.m": ""}, "holds 2 files: a.m, b.m"),
        ("scenario", {"a.toml": '[network]\nfile = "mine.m"'}, "a.toml, line 2, network.file: 'mine.m' is neither"),
        ("scenario", {"a.csv": ""}, "holds 0 scenarios"),
        ("run", {"a.zip": "not an archive"}, "a.zip: it is damaged"),
        ("run", {"a.zip": zipped({"run.json": "{"})}, "a, run.json: it is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_upload_is_explained_without_the_servers_paths(server, kind, files, words):
    response = server.upload(kind, files)
    assert response.status_code == 422
    assert response.json()["errors"][0]["field"] == "files"
    assert words in response.json()["detail"]
    assert str(server.data) not in response.text
