"""Templates as responses."""

import functools
from typing import Any

import jinja2
from starlette.responses import HTMLResponse, RedirectResponse, Response

from cosim.registry import CONTROLS, our_controls
from cosim.reporting.text import audit_wording, cost_wording, remarks, study_wording, wording
from cosim.reporting.text.headline import headline
from cosim.reporting.text.limit_wording import broken_table
from cosim.service.pages import labels
from cosim.service.records import new_id
from cosim.service.settings import Limits
from cosim.version import __version__

MAX_OFFERED = 100  # The newest runs or uploads, in a list to choose from.


def render(template: str, status: int = 200, /, **values: Any) -> Response:
    return HTMLResponse(_templates().get_template(template).render(values), status)


def go_to(path: str) -> Response:
    return RedirectResponse(path, 303)


def announce_limits(limits: Limits) -> None:
    """Every page tells its script how large an upload may be."""
    _templates().globals["upload_mb"] = limits.upload_mb


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("cosim.service.pages")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.globals.update(wording=wording, remarks=remarks, audit_wording=audit_wording, study_wording=study_wording)
    templates.globals.update(broken_table=broken_table, new_id=new_id, controls=CONTROLS, version=__version__)
    templates.globals.update(our_controls=our_controls, labels=labels)
    templates.globals.update(cost_wording=cost_wording, headline=headline)
    return templates
