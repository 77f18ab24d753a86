"""The name `cosim` on PyPI is another project's, so nothing may lead a user, or pip, to fetch it."""

import re

import pytest
from hatchling.metadata.core import ProjectMetadata
from hatchling.plugin.manager import PluginManager
from packaging.requirements import Requirement

import cosim
from tests.support.builders import ROOT, write

# A requirement with `@` names its source, and one with a version after a hyphen is a wheel's file.
BY_NAME = re.compile(
    r"""\b(?:install|upgrade|update)\s+(?:-\S+\s+(?:\S+\.txt\s+)?)*["'`]?cosim(?![\w/-]|\.\w|\[|\s*@)"""
    r"""|\bcosim\[[^\]]*\](?!\s*@)""",
    re.IGNORECASE,
)
READ_BY_USERS = ("*.md", "docs/*.md", "scenarios/*.toml", "cosim/**/*.py", "cosim/**/*.html", "benchmarks/*.py")


@pytest.mark.parametrize(
    "advice",
    [
        "pip install cosim",
        "pip install -U cosim",
        "pip install --upgrade 'cosim>=0.2'",
        "pip install -c constraints.txt cosim",
        "It comes with the extra cosim[{extra}].",
        "Upgrade cosim.",
        "upgrade\n`cosim` first",
    ],
)
def test_advice_by_name_is_recognised(advice):
    assert BY_NAME.search(advice)


@pytest.mark.parametrize("requirement", ['".[all]"', '"cosim[all] @ git+file:///clone"', "cosim-1-py3-none-any.whl"])
def test_advice_that_names_the_source_is_allowed(requirement):
    assert not BY_NAME.search(f"pip install {requirement}")


@pytest.mark.parametrize("pattern", READ_BY_USERS)
def test_no_source_or_page_advises_an_install_by_name(pattern):
    found = {path: BY_NAME.findall(path.read_text("utf-8")) for path in ROOT.glob(pattern)}
    assert found
    assert {path: advice for path, advice in found.items() if advice} == {}


def test_a_newer_format_leads_to_the_projects_own_source():
    write("newer.toml", "format = 99")
    with pytest.raises(cosim.InputError, match="newer release from this project's clone or wheel"):
        cosim.load_scenario("newer.toml")


def test_the_build_spells_out_the_extras_that_name_the_project():
    extras = ProjectMetadata(str(ROOT), PluginManager()).core.optional_dependencies
    needed = {extra: {Requirement(line).name for line in lines} for extra, lines in extras.items()}
    assert needed["service"] < needed["all"]
    assert [extra for extra, names in needed.items() if "cosim" in names] == []
