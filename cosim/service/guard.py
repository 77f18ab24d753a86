"""The checks that every request passes before any route sees it."""

import base64
import hashlib
import ipaddress
import re
import secrets
import socket
from contextlib import suppress

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cosim.service.problems import Problem
from cosim.service.responses import refusal_response
from cosim.service.settings import MAX_REQUEST_MB, MB, Settings

UPLOAD_PATHS = ("/api/uploads", "/uploads", "/uploads/audit")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    with suppress(ValueError):
        return ipaddress.ip_address(host)
    return None


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings
        self._is_local = is_loopback(settings.host)
        # A browser leaves the usual ports out of an origin.
        self._proxied = {re.sub(":(80|443)$", "", name.lower()) for name in settings.allowed_hosts}
        self._names = {name.partition(":")[0] for name in self._proxied}
        if not self._is_local:
            self._names |= {settings.host.lower(), socket.gethostname().lower()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        most_mb = self._settings.limits.upload_mb if scope["path"] in UPLOAD_PATHS else MAX_REQUEST_MB
        too_large = f"The request is larger than the limit of {most_mb:,} MB. Cut it to what is needed."
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > most_mb * MB:
                raise HTTPException(413, too_large)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        headers = Headers(scope=scope)
        try:
            self._check_host(headers.get("host", "").lower())
            self._check_origin(scope["method"], headers)
            self._check_token(headers.get("authorization", ""))
            if int(headers.get("content-length", 0)) > most_mb * MB:
                raise Problem(413, too_large)
        except Problem as problem:
            await refusal_response(scope, problem, is_admitted=problem.status == 413)(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive_within_limit, send_with_headers)

    def _check_host(self, host: str) -> None:
        """A foreign page can point its own name at this server, but it cannot do that with an address."""
        match = _HOST.fullmatch(host)
        name = (match[1] or match[2]) if match else ""
        if not (is_loopback(name) or name in self._names or (_address(name) and not self._is_local)):
            fix = "Use its address, or start it with --allow-host and that name."
            raise Problem.in_field(400, "Host", "this server is not known by that name", fix)

    def _check_origin(self, method: str, headers: Headers) -> None:
        """A foreign page may only link here."""
        origin = headers.get("origin")
        host = re.sub("^https?://", "", (origin or "").lower())
        is_ours = origin is None or host == headers["host"].lower() or host in self._proxied
        is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
        if not is_ours or not (is_link or headers.get("sec-fetch-site", "none") in ("same-origin", "none")):
            fix = "Use this server's own page. Behind a proxy, give --allow-host its name, and its port if it has one."
            raise Problem.in_field(403, "Origin", "the request comes from another site", fix)

    def _check_token(self, authorization: str) -> None:
        """Programs send it as a bearer token, and browsers as the password that they ask for."""
        if self._settings.token is None:
            return
        scheme, _, credentials = authorization.partition(" ")
        given = credentials.strip().encode() if scheme.lower() == "bearer" else b""
        with suppress(ValueError):
            given = base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else given
        digests = (hashlib.sha256(each).digest() for each in (given, self._settings.token.encode()))
        if not secrets.compare_digest(*digests):
            fix = "Send it as a bearer token or, in a browser, as the password with any user name."
            raise Problem.in_field(401, "Authorization", "the server's token is missing or wrong", fix)
