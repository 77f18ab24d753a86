"""The tests come in three sizes: `make test-quick`, `make test`, and that with `THOROUGH=1`."""

import os

import pytest
from hypothesis import settings

IS_QUICK = os.environ.get("QUICK") == "1"
IS_THOROUGH = os.environ.get("THOROUGH") == "1"
SEEDS = 5  # For what every seed must reach.


def examples(most):
    return settings(max_examples=-(-most // 6) if IS_QUICK else most)


def further(*cases):
    """Parameters of a test that the quick size leaves out."""
    return _marked(cases, pytest.mark.slow)


def exhaustive(*cases):
    """More of the same, in numbers that only the thorough size has time for."""
    return _marked(cases, pytest.mark.skipif(not IS_THOROUGH, reason="needs THOROUGH=1"))


def _marked(cases, mark):
    return [pytest.param(*(case if isinstance(case, tuple) else [case]), marks=mark) for case in cases]
