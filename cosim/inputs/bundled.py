"""The scenarios, networks and profiles that ship with the package."""

from pathlib import Path
from typing import Literal

Kind = Literal["scenario", "network", "profile"]

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package, and a checkout beside it.
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def bundled(kind: Kind) -> dict[str, Path]:
    """By name. A network is a folder."""
    if kind == "network":
        return {path.parent.name: path.parent for path in sorted(_ROOT.glob("scenarios/networks/*/buses.csv"))}
    pattern = "scenarios/*.toml" if kind == "scenario" else "profiles/*.csv"
    return {path.stem: path for path in sorted(_ROOT.glob(pattern))}
