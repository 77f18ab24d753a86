import asyncio
import base64
import re
import socket
import sqlite3
import sys
from pathlib import Path

import httpx
import psutil
import pytest

from cosim.service.app import create_app
from cosim.service.backend import Backend
from cosim.service.settings import Settings
from tests.support.builders import invoke, write

TOKEN = "a-long-random-word"


def statuses(requests, host="127.0.0.1", **settings):
    """Of requests that are handed to the application directly, so that nothing listens anywhere."""

    async def ask():
        backend = Backend(Settings(Path("data"), host, 8000, 1, **settings))
        transport = httpx.ASGITransport(app := create_app(backend))
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:8000") as client:
            listed = requests(app) if callable(requests) else requests
            found = [(await client.request(*route, headers=headers)).status_code for *route, headers in listed]
        backend.folder.close()
        return found

    return asyncio.run(ask())


def test_it_listens_on_loopback_by_default(server):
    listening = [each for each in psutil.Process(server.process.pid).net_connections() if each.status == "LISTEN"]
    assert [each.laddr.ip for each in listening] == ["127.0.0.1"]


@pytest.mark.parametrize("options", [("--host", "192.0.2.1"), ("--allow-host", "cosim.example.org")])
def test_anything_but_loopback_needs_a_token(options, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("It went on to listen."))
    result = invoke("serve", *options)
    assert result.exit_code == 2
    assert "needs a token" in result.stderr
    assert not Path("cosim-data").exists()


def test_the_token_guards_every_route():
    def every_route(app):
        routes = [(method, path) for path, methods in app.openapi()["paths"].items() for method in methods]
        routes += [("GET", path) for path in ("/", "/runs", "/audit", "/openapi.json", "/static/cosim.css", "/other")]
        routes += [("POST", path) for path in ("/runs", "/uploads", "/scenarios/ieee33-day/edit")]
        wrong = [{}, *({"Authorization": text} for text in ("Bearer", f"Bearer {TOKEN}x", "Basic !", TOKEN))]
        return [(method, re.sub("{.*?}", "0", path), headers) for method, path in routes for headers in wrong]

    found = statuses(every_route, token=TOKEN)
    assert set(found) == {401}
    assert len(found) > 150
    password = base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    right = [("GET", "/", {"Authorization": text}) for text in (f"Bearer {TOKEN}", f"Basic {password}")]
    assert statuses(right, token=TOKEN) == [200, 200]


def test_only_the_servers_own_names_are_hosts():
    def by_host(hosts, **settings):
        headers = [{"Host": host, "Authorization": f"Bearer {TOKEN}"} for host in hosts]
        return statuses([("GET", "/api/runs", each) for each in headers], **settings)

    foreign = ["evil.example", "localhost.evil.example", "127.0.0.1.evil.example:8000", "localhost:1@evil.example", ""]
    assert by_host(["localhost:8000", "LOCALHOST", "[::1]:8000", *foreign, "192.0.2.1"]) == [200] * 3 + [400] * 6
    public = {"host": "0.0.0.0", "token": TOKEN, "allowed_hosts": ("cosim.example.org",)}
    assert by_host(["192.0.2.1:8000", "cosim.example.org", *foreign], **public) == [200] * 2 + [400] * 5


def test_a_foreign_page_can_only_link_here():
    foreign = [{"Origin": origin} for origin in ("http://evil.example", "null", "http://127.0.0.1:8001", "")]
    foreign += [{"Sec-Fetch-Site": site, "Sec-Fetch-Dest": "image"} for site in ("cross-site", "same-site")]
    assert set(statuses([(method, "/api/runs", each) for method in ("GET", "POST") for each in foreign])) == {403}
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    own = {"Origin": "http://127.0.0.1:8000"}
    assert statuses([("GET", "/", link), ("POST", "/runs", link), ("POST", "/api/runs", own)]) == [200, 403, 422]


@pytest.mark.slow
def test_a_port_or_a_folder_that_is_in_use_is_refused(server):
    assert "Choose another with --port" in invoke("serve", "--port", server.port).stderr
    assert "another server is using it" in invoke("serve", "--port", 0, "--data", server.data).stderr


def test_a_newer_or_damaged_database_is_refused_and_left_alone():
    write("damaged/cosim.sqlite", "Some text. " * 100)
    write("newer/notes.txt", "")
    with sqlite3.connect("newer/cosim.sqlite") as database:
        database.execute("PRAGMA user_version = 2")
    for folder, words in (("newer", "format 2 is newer"), ("damaged", "cannot be opened as our database")):
        before = Path(folder, "cosim.sqlite").read_bytes()
        result = invoke("serve", "--port", 0, "--data", folder)
        assert result.exit_code == 2
        assert words in result.stderr
        assert Path(folder, "cosim.sqlite").read_bytes() == before


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    result = invoke("serve")
    assert result.exit_code == 2
    assert 'pip install ".[service]"' in result.stderr
