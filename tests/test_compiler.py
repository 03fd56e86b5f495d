import runpy
from pathlib import Path

import pytest

SOURCE = "from designkit.compiler import compiled\n@compiled\ndef double(x):\n    return 2 * x\n"


@pytest.mark.parametrize(("suffix", "damage"), [("nbi", b""), ("nbc", b""), ("nbc", b"not a pickle")])
def test_a_damaged_cache_is_made_again(dk, monkeypatch, suffix, damage):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(Path("cache").absolute()))
    path = str(dk.write("loop.py", SOURCE).absolute())
    assert runpy.run_path(path, run_name="cached_loop")["double"](2) == 4
    (cached,) = Path("cache").rglob(f"*.{suffix}")
    cached.write_bytes(damage)
    assert [runpy.run_path(path, run_name="cached_loop")["double"](3) for _ in range(2)] == [6, 6]
    assert cached.stat().st_size > 100
