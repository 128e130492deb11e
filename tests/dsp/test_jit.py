import importlib.util
import os
import shutil
import sys

import pytest

from dsp import kernel_files
from dsp.jit import is_cached, kernel, loads_without_compiling


def doubled(x):
    return 2 * x


def loads(function=doubled, example=1.0):
    return loads_without_compiling(lambda: kernel(function, example))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_warm_cache_is_loaded_with_no_write(cache):
    assert not loads() and not is_cached(doubled)
    kernel(doubled, 1.0)
    os.utime(cache, ns=(0, 0))  # even a file that is made and removed again would show here
    assert loads() and is_cached(doubled) and kernel(doubled, 1.0)(4.0) == 8.0
    assert cache.stat().st_mtime_ns == 0


@pytest.mark.parametrize(
    "damage", [lambda data: data[: len(data) // 2], lambda data: bytes(len(data)), lambda data: b""]
)
def test_a_damaged_cache_is_rebuilt(cache, damage):
    kernel(doubled, 1.0)
    (path,) = cache.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert not loads()
    assert kernel(doubled, 1.0)(4.0) == 8.0
    assert loads()


def test_it_starts_without_a_usable_cache_folder(cache):
    cache.write_text("a file where the folder should be")
    assert kernel(doubled, 1.0)(4.0) == 8.0


def test_the_releases_own_kernels_need_no_cache_and_a_damaged_one_gives_way(cache, tmp_path, monkeypatch):
    kernel(doubled, 1.0)
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "release"))
    own = shutil.move(cache, tmp_path / "release/kernels")
    assert loads() and not cache.exists()
    shutil.copytree(own, cache)
    next(own.iterdir()).write_bytes(b"worn")
    assert loads()


def test_the_key_is_the_code_and_not_its_place_its_time_or_pythons_patch(cache, tmp_path, monkeypatch):
    def scaled(folder, factor):
        (tmp_path / folder).mkdir()
        (path := tmp_path / folder / "scaling.py").write_text(f"def scaled(x):\n    return {factor} * x\n")
        spec = importlib.util.spec_from_file_location("scaling", path)
        monkeypatch.setitem(sys.modules, "scaling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.scaled

    kernel(scaled("first", 2), 1.0)
    monkeypatch.setattr(sys, "version", sys.version + " with a security update")
    assert loads(moved := scaled("moved", 2))
    assert not loads(moved, example=1)
    assert not loads(scaled("changed", 3))
    monkeypatch.setattr("numba.config.CPU_NAME", "another")
    assert not loads(moved)


def test_a_change_to_any_file_that_a_kernel_may_call_outdates_it(cache, tmp_path, monkeypatch):
    (called := tmp_path / "dsp/below/called.py").parent.mkdir(parents=True)
    monkeypatch.setattr(kernel_files, "__file__", str(tmp_path / "dsp/kernel_files.py"))
    monkeypatch.setattr(kernel_files, "KEPT_BUILDS", 2)
    for edition in range(3):
        called.write_text(f"LIMIT = {edition}")
        assert not loads()
        kernel(doubled, 1.0)
    assert loads() and len(list(cache.iterdir())) == 2
