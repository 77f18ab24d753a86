import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.builders import ROOT
from tests.support.effort import further

pytestmark = pytest.mark.slow


def call(*arguments, **options):
    return subprocess.run(arguments, check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", *further("git")])
def test_the_bundled_day_runs_when_installed_elsewhere(tmp_path, source):
    project = tmp_path / "project"
    shutil.copytree(ROOT, project, ignore=shutil.ignore_patterns(".*", "__pycache__", "tests", "dist"))
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", project)
        (requirement,) = project.glob("dist/*.whl")
    else:
        git = ("git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.org")
        call(*git, "init"), call(*git, "add", "."), call(*git, "commit", "--no-gpg-sign", "-m", "Test")
        requirement = f"git+{project.as_uri()}"
    offline = ("--no-deps", "--no-index", "--no-build-isolation")
    call(sys.executable, "-m", "pip", "install", *offline, "--no-compile", "--target", "site", requirement)
    shutil.rmtree(project)

    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert call(sys.executable, "-c", "import cosim; print(cosim.__file__)", env=environment).startswith(str(tmp_path))
    printed = call(
        sys.executable, "site/bin/cosim", "run", "ieee33-day", "--control", "off", "--json", "--report", env=environment
    )
    assert json.loads(printed)["vq"] == pytest.approx(1269.325, abs=5e-4)
    assert (tmp_path / "runs/ieee33-day-off/report.html").is_file()
    assets = [path.relative_to(ROOT) for path in ROOT.glob("cosim/service/pages/[st]*/*")]
    assert len(assets) > 10
    assert [path for path in assets if not (tmp_path / "site" / path).is_file()] == []
