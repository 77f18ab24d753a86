"""Agents and brokers on loopback, in threads or in processes that never outlive their test."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import cosim
from cosim.errors import Option
from cosim.federation.addresses import read_address
from cosim.federation.federate import join
from tests.support.builders import write, write_profile
from tests.support.small_day import ASSETS, CONNECTION, PROFILES

PATIENCE_S = 60


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return f"127.0.0.1:{taken.getsockname()[1]}"


def owners_file(name="M", more=""):
    """In a folder of its own, with no network."""
    file = write(f"{name}/site.toml", f'[profiles]\nfile = "own.csv"\n{more}{CONNECTION.format(name=name)}{ASSETS}')
    write_profile(name=f"{name}/own.csv", own=PROFILES["own"])
    return file.resolve()


@contextmanager
def process(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **pipes, **options) as started:
        try:
            yield started
        finally:
            started.kill()


@contextmanager
def beside(work, *arguments, **options):
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(work, *arguments, **options)


def agent_beside(address, name="M", more="", **options):
    return beside(cosim.agent, owners_file(name, more), broker=address, **options)


def scripted(address, changed, name="M"):
    """It offers 0.1 to 0.3 MW, and follows its orders. `changed` may give other text for an answer, or "" for none."""
    heard = []
    with join(name, read_address(address, Option("broker")), PATIENCE_S) as federate:
        while (asked := json.loads(federate.receive("DNO", PATIENCE_S, is_expected=False)))["kind"] != "end":
            heard.append(asked)
            offer = {"least_mw": 0.1, "most_mw": 0.3, "baseline_mw": 0.1}
            answer = {
                "welcome": {"kind": "ready", "protocol": 1, "planning": "outlooks"},
                "enquiry": {"kind": "outlook", "offers": [offer] * len(asked.get("ahead", ()))},
                "call": {"kind": "offer", **offer},
                "order": {"kind": "delivery", "p_mw": asked.get("p_mw") or 0.1},
            }.get(asked["kind"])
            if answer and "interval" in asked:
                answer["interval"] = asked["interval"]
            if answer and (text := changed(asked, answer)) != "":
                federate.send("DNO", text if isinstance(text, str) else json.dumps(text or answer))
    return [*heard, asked]
