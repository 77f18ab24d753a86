import runpy
from pathlib import Path

import pytest

from cosim import compiled
from tests.support.builders import write

KERNEL = """
from cosim.compiled import compiled

@compiled
def scaled(value):
    return FACTOR * value
"""


@pytest.mark.parametrize(("later_sources", "expected"), [(b"old", 20), (b"new", 30)])
def test_cached_code_is_kept_only_while_the_files_that_it_draws_on_are(monkeypatch, later_sources, expected):
    kernel = write("kernel.py", KERNEL)
    for factor, sources in ((2, b"old"), (3, later_sources)):
        monkeypatch.setattr(compiled, "_shared_sources", lambda sources=sources: sources)
        result = runpy.run_path(str(kernel.resolve()), {"FACTOR": factor})["scaled"](10)
    assert result == expected


def scaled_by(factor):
    return runpy.run_path(str(Path("kernel.py").resolve()), {"FACTOR": factor})["scaled"](10)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:40], lambda data: bytes(len(data))])
def test_a_damaged_cache_is_compiled_again_and_then_kept(suffix, damage):
    write("kernel.py", KERNEL)
    scaled_by(2)
    (cached,) = Path().rglob(f"*.{suffix}")
    cached.write_bytes(damage(cached.read_bytes()))
    assert scaled_by(3) == 30
    assert scaled_by(4) == 30


def test_with_other_internals_of_numba_the_plain_cache_is_used(monkeypatch):
    def renamed():
        raise AttributeError("_source_stamp")

    monkeypatch.setattr(compiled, "_shared_sources", renamed)
    write("kernel.py", KERNEL)
    assert scaled_by(2) == 20
    assert scaled_by(3) == 20
