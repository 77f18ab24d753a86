"""A form that arrives twice, as after a double click, takes effect once."""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from cosim.service.pages.rendering import go_to
from cosim.service.settings import MAX_REQUEST_MB, MB

REMEMBERED_S = 60

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


@dataclass
class _Sending:
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    place: str | None = None  # Where the browser was sent, once the form took effect.


class OnceRoute(APIRoute):
    """Each form carries a random word, `once`, which tells a repeat from a new form with the same fields."""

    def get_route_handler(self) -> Handler:
        handle = super().get_route_handler()
        sendings = dict[int, _Sending]()

        async def handle_once(request: Request) -> Response:
            async with request.form(max_part_size=MAX_REQUEST_MB * MB) as form:
                if "once" not in form:
                    return await handle(request)
                parts = (
                    each if isinstance(each, str) else (each.filename, each.size) for _, each in form.multi_items()
                )
                key = hash((str(request.url), *parts))
                sending = sendings.setdefault(key, _Sending())
                async with sending.turn:
                    try:
                        response = go_to(sending.place) if sending.place else await handle(request)
                    finally:
                        asyncio.get_running_loop().call_later(REMEMBERED_S, sendings.pop, key, None)
                    sending.place = response.headers.get("location")
                    return response

        return handle_once if "POST" in (self.methods or ()) else handle


def page_router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=OnceRoute)
