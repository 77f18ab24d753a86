"""A server behind a proxy that has another name and port, and that passes on the server's own as the host."""

import base64
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from tests.support.pages import form_in, words
from tests.support.service import PATIENCE_S, Server

TOKEN = "a-long-random-word"
NAME = "cosim.example.org:8443"


@contextmanager
def proxy_of(server):
    class Passing(BaseHTTPRequestHandler):
        def pass_on(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name: value for name, value in self.headers.items() if name.lower() != "host"}
            answer = server.http.request(self.command, self.path, content=body, headers=headers)
            self.send_response(answer.status_code)
            for name, value in answer.headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(answer.content)

        do_GET = do_POST = pass_on

    with ThreadingHTTPServer(("127.0.0.1", 0), Passing) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}"
        proxy.shutdown()


@pytest.mark.slow
def test_the_page_works_behind_a_proxy():
    browser = {"Host": NAME, "Accept": "text/html"}
    password = {"Authorization": "Basic " + base64.b64encode(f"me:{TOKEN}".encode()).decode()}
    with (
        Server("data", "--allow-host", NAME, "--token", TOKEN) as server,
        proxy_of(server) as address,
        httpx.Client(base_url=address, headers=browser, timeout=PATIENCE_S, trust_env=False) as client,
    ):
        refused = client.get("/")
        assert refused.status_code == 401
        assert ".alert {" in refused.text
        assert "/static/" not in refused.text
        assert "style-src 'unsafe-inline'" in refused.headers["content-security-policy"]

        client.headers.update(password)
        assert 'Authorization: Bearer $COSIM_TOKEN" --json' in words(client.get("/api"))
        assert server.http.get("/", headers=browser | password).status_code == 200  # As a proxy that keeps the host.
        action, fields = form_in(client.get("/"), "/uploads")
        upload = {"data": fields | {"kind": "profile"}, "files": {"files": ("a.csv", "time,load\n00:00,1\n01:00,1\n")}}
        for foreign in ("https://cosim.example.org", "https://other.example.org:8443"):
            assert client.post(action, **upload, headers={"Origin": foreign}).status_code == 403
        page = client.post(action, **upload, headers={"Origin": f"https://{NAME}"}, follow_redirects=True)
        assert str(page.url).startswith(f"{address}/uploads/")
        assert "Use it in a scenario" in page.text
