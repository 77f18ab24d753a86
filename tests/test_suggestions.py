import pytest

from cosim.errors import suggest

KEYS = [
    "min_mw",
    "max_mw",
    "load_profile",
    "load_scale",
    "efficiency",
    "capacity_mwh",
    "rating_mva",
    "bus",
    "start_mwh",
]


@pytest.mark.parametrize("word", ["ramp_mw", "peak_mw", "wind_profile", "load_shape", "end_mwh", "rated_pu"])
def test_a_shared_unit_or_ending_is_no_likeness(word):
    assert suggest(word, KEYS).startswith("Choose from")


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("mni_mw", "min_mw"),
        ("minimum_mw", "min_mw"),
        ("maxmw", "max_mw"),
        ("max_kw", "max_mw"),
        ("laod_profile", "load_profile"),
        ("loadprofile", "load_profile"),
        ("load_scaling", "load_scale"),
        ("Efficency", "efficiency"),
        ("capacity", "capacity_mwh"),
        ("capcity_kwh", "capacity_mwh"),
        ("rating_mw", "rating_mva"),
        ("buss", "bus"),
    ],
)
def test_a_slip_of_the_hand_gets_its_suggestion(word, meant):
    assert suggest(word, KEYS).startswith(f"Did you mean {meant!r}?")
