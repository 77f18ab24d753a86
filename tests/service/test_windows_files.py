"""What Windows does with files, played on any system."""

import asyncio
import mimetypes
from pathlib import Path

import httpx
import pytest

import cosim
from cosim.service.data_folder import DataFolder
from cosim.service.pages.assets import Assets
from cosim.service.work.accepting import accept
from tests.support.builders import ROOT, TWO_BUS_TABLES, write
from tests.support.service import zipped


def test_our_assets_keep_their_types_whatever_the_registry_says(monkeypatch):
    mimetypes.init()
    for suffix in (".css", ".js", ".svg"):
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    browser = httpx.AsyncClient(transport=httpx.ASGITransport(Assets()), base_url="http://127.0.0.1")
    names = [path.name for path in ROOT.glob("cosim/service/pages/static/*")]
    assert {name: asyncio.run(browser.get(name)).headers["content-type"] for name in names} == {
        "cosim.css": "text/css; charset=utf-8",
        "cosim.js": "text/javascript; charset=utf-8",
        "icon.svg": "image/svg+xml",
    }


@pytest.fixture
def upload(monkeypatch, tmp_path):
    monkeypatch.setattr("cosim.service.work.unpacking.IS_WINDOWS", True)

    def call(kind, files):
        incoming = []
        for number, (name, content) in enumerate(files.items()):
            path = tmp_path / str(number)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            incoming.append((name, str(path)))
        return accept(kind, incoming, 10, tmp_path / "out")

    return call


@pytest.mark.parametrize("name", ["why?.csv", "12:00.csv", "./D:load.csv", "load.csv.", "nul", "Con.csv", "aux/a.csv"])
def test_a_name_that_windows_cannot_store_is_refused_with_its_cause(upload, name):
    with pytest.raises(cosim.InputError, match="Windows, which has no such names"):
        upload("profile", {name: "time,load\n00:00,1\n"})


@pytest.mark.parametrize("name", ["console.csv", "./load 2024.v2.csv", "com10.csv", "Übersicht.csv"])
def test_a_name_that_only_looks_like_one_is_kept(upload, name):
    assert upload("profile", {name: "time,load\n00:00,1\n"})["name"] == name.removeprefix("./")


def test_an_archives_own_name_never_becomes_such_a_folder(upload):
    assert upload("network", {"aux.zip": zipped(TWO_BUS_TABLES)})["main"] == "network"


def test_nor_does_a_folder_that_a_scenario_names(upload, small_files, tmp_path):
    files = {Path(name).name: text for name, text in small_files.items()}
    files["small.toml"] = files["small.toml"].replace("hours.csv", "aux/hours.csv")
    upload("scenario", files)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"hours.csv", "net", "small.toml"}


@pytest.fixture
def refusals(monkeypatch):
    """By folder, how many more times it cannot be renamed, since one of its files is open."""
    left = {}
    rename = Path.rename

    def rename_unless_open(path, target):
        if left.get(path):
            left[path] -= 1
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", rename_unless_open)
    return left


def test_results_are_kept_although_a_scanner_has_them_open_for_a_moment(refusals):
    data = DataFolder(Path("data"))
    with data.scratch() as built:
        write(built / "run.json", "{}")
        refusals[built] = 2
        data.keep(built, data.results("a"))
    data.close()
    assert (data.results("a") / "run.json").read_text() == "{}"


def test_results_that_are_deleted_during_a_download_go_later(refusals):
    data = DataFolder(Path("data"))
    data.results("a").mkdir(parents=True)
    refusals[data.results("a")] = 1
    data.discard(data.results("a"))
    assert data.results("a").exists()
    data.close()
    assert not data.results("a").exists()
