"""Runs that a release stored, each of which depends on a rule that has changed since. They are never edited."""

import pytest

import cosim
from tests.support.builders import ROOT

RELEASED = ROOT / "tests/data/released-runs"
# What the release's own statements gave.
TOTALS = {
    "battery-baseline": ("Campus", 45.96),
    "plan-and-tariff": ("MG", 0.70),
    "regulator-local": ("DNO", 2.02),
    "sampled-shapley": ("Owner 14", 13.20),
}


@pytest.mark.parametrize("name", sorted(folder.name for folder in RELEASED.iterdir()))
def test_it_passes_its_audit_under_the_rules_that_made_it(name):
    entity, total = TOTALS[name]
    digest = cosim.load_run(RELEASED / name).summary["digest"]
    audit = cosim.audit(RELEASED / name, entity=entity, digest=digest)
    assert audit.summary["findings"] == []
    assert audit.ok
    assert audit.summary["statement"]["total"] == total
