"""Reading a page, and sending its forms as a browser without scripts would."""

import html
import re
import tomllib
from html.parser import HTMLParser


class _Forms(HTMLParser):
    def __init__(self):
        super().__init__()
        self.forms = {}
        self._fields = {}
        self._select = None

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self._fields = self.forms.setdefault(given.get("action"), {})
        elif tag == "input" and given.get("type") != "file":
            self._fields[given["name"]] = given.get("value", "")
        elif tag == "select":
            self._select = given["name"]
        elif tag == "option" and self._select and ("selected" in given or self._select not in self._fields):
            self._fields[self._select] = given.get("value", "")

    def handle_endtag(self, tag):
        if tag == "select":
            self._select = None


def form_in(response, ending):
    """The action and the fields of the form whose path ends like this."""
    parser = _Forms()
    parser.feed(response.text)
    return next(form for form in parser.forms.items() if form[0].partition("?")[0].endswith(ending))


def submit(server, response, ending, **changes):
    action, fields = form_in(response, ending)
    return server.http.post(action, data=fields | changes)


def send(server, path, **changes):
    """Open a scenario's form, change these fields, and save."""
    return submit(server, server.http.get(path), path.partition("?")[0], **changes)


def words(response):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", response.text)).split())


def document(server, scenario):
    return tomllib.loads(server.get(f"/api/scenarios/{scenario}")["text"])


def id_in(response):
    return re.search("[0-9a-f]{16}", response.headers["location"])[0]


def hours_of(*days, zone="", column="load", value=lambda day, hour: 0.5):
    """A profile's text, for dates as YYYY-MM-DD."""
    rows = (f"{day} {hour:02}:00{zone},{value(at, hour)}\n" for at, day in enumerate(days) for hour in range(24))
    return f"time,{column}\n" + "".join(rows)
