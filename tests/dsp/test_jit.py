import pytest

from dsp.jit import kernel


def doubled(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_warm_cache_is_used_as_it_is(cache):
    kernel(doubled, 1.0)
    written = {path: path.stat().st_mtime_ns for path in cache.rglob("*.nb?")}
    assert kernel(doubled, 1.0)(4.0) == 8.0
    assert written
    assert {path: path.stat().st_mtime_ns for path in cache.rglob("*.nb?")} == written


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "checksum"])
@pytest.mark.parametrize("damage", [lambda data: data[: len(data) // 2], lambda data: bytes(len(data))])
def test_a_damaged_cache_is_rebuilt(cache, pattern, damage):
    kernel(doubled, 1.0)
    (path,) = cache.rglob(pattern)
    damaged = damage(path.read_bytes())
    path.write_bytes(damaged)
    assert kernel(doubled, 1.0)(4.0) == 8.0
    assert path.read_bytes() != damaged


def test_it_starts_without_a_usable_cache_folder(cache):
    cache.write_text("a file where the folder should be")
    assert kernel(doubled, 1.0)(4.0) == 8.0
