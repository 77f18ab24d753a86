import pytest

from cosim.reporting.text.remarks import warnings


@pytest.mark.parametrize("enforced", [True, False])
def test_overloads_are_blamed_for_voltages_only_if_ratings_are_enforced(morning_run, enforced):
    broken = {"violated_intervals": [0], "overloaded_intervals": [0], "limits": {"voltage": True, "current": enforced}}
    text = " ".join(warnings([morning_run.summary | broken]))
    assert "beyond its rating" in text
    assert ("Overloads compete" in text) == enforced
