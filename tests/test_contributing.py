"""The worked example of CONTRIBUTING.md, made in a copy of the package."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cosim import registry
from tests.support.builders import ROOT, two_bus_scenario, write

PAGE = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
BLOCK = re.compile(r"(?:^`([^`\n]+)`\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
USE = """
import json, cosim
run = cosim.run("day.toml", optimiser="milp", out="run")
audit = cosim.audit("run", entity="Compensator")
print(json.dumps([audit.ok, audit.summary["statement"]["rows"][0]["q_mvar"], run.summary["v_min_pu"]]))
"""


def patched(text, diff):
    for hunk in diff.split("@@\n"):
        lines = hunk.splitlines(keepends=True)
        before, after = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
        assert text.count(before) == 1
        text = text.replace(before, after)
    return text


@pytest.mark.slow
def test_the_example_device_is_set_and_audited():
    shutil.copytree(ROOT / "cosim", "cosim")  # With its compiled kernels.
    blocks = {language: (name, code) for name, language, code in BLOCK.findall(PAGE)}
    write(*blocks["python"])
    patched_file, diff = blocks["diff"]
    write(patched_file, patched(Path(patched_file).read_text("utf-8"), diff))
    two_bus_scenario(blocks["toml"][1])

    result = subprocess.run([sys.executable, "-c", USE], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    # Even its whole rating leaves the load's bus low. The quadratic for two buses gives the voltage under what is left.
    load_pu = complex(1.0, 0.5 - 0.4) / 10
    line_pu = 0.1 + 0.2j
    half = 0.5 - (load_pu * line_pu.conjugate()).real
    v_pu = (half + (half**2 - abs(load_pu * line_pu) ** 2) ** 0.5) ** 0.5
    assert json.loads(result.stdout) == [True, pytest.approx(0.4), pytest.approx(v_pu)]


def test_the_files_and_registries_that_it_names_exist():
    for name, path in re.findall(r"`(\w+)` in `(cosim/[\w/.]+)`", PAGE):
        assert re.search(rf"^(def |class )?{name}\b", (ROOT / path).read_text("utf-8"), re.MULTILINE)
    paths = set(re.findall(r"`((?:cosim|tests|\.ci)/[\w/.]+)`", PAGE)) | set(re.findall(r"\]\((.+?)\)", PAGE))
    assert [path for path in paths if not (ROOT / path).exists()] == ["cosim/devices/statcom.py"]
    named = set(re.findall(r"`([A-Z_]+)` \|$", PAGE, re.MULTILINE))
    registries = {name for name, each in vars(registry).items() if isinstance(each, registry.Registry)}
    assert named == registries - {"COST_TERMS", "ASSET_KINDS"}  # Those two hold only plug-ins.
