"""A start without its kernels. A small one stands in for the gateway's, which takes long to compile."""

import contextlib
import os
import socket

import pytest

from dsp.jit import kernel
from firmware.commissioning import kernels
from firmware.status.compiling import is_compiling
from formats.errors import InputError


def halved(x):
    return x / 2


@pytest.fixture
def compilers(tmp_path, monkeypatch):
    """For each compiler that was started, whether the gateway showed that it was compiling."""

    def compiler(*_, **__):
        started.append(is_compiling(tmp_path))
        kernel(halved, 1.0)

    started = []
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for name in ("compile_kernels", "_ask_for_all"):
        monkeypatch.setattr(kernels, name, lambda: kernel(halved, 1.0))
    monkeypatch.setattr(kernels.subprocess, "run", compiler)
    return started


@pytest.mark.parametrize("writable", [True, False])
def test_a_gateway_that_must_compile_says_so_and_does_it_once(compilers, tmp_path, monkeypatch, writable):
    if not writable:
        (tmp_path / "cache").write_text("not a folder")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + systemd.getsockname()[1:].decode())
        for _ in range(2):
            monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
            kernels.prepare_to_arm(tmp_path)
        told = systemd.recv(512).decode()
        with contextlib.suppress(BlockingIOError):
            told += systemd.recv(512).decode()
    assert told.count("STATUS=the gateway is compiling") == 1 and "EXTEND_TIMEOUT_USEC" in told
    assert compilers == [True] and not is_compiling(tmp_path)
    assert "NOTIFY_SOCKET" in os.environ  # or the watchdog would never be fed


def test_check_finds_a_damaged_kernel_and_compile_mends_it(compilers, tmp_path):
    folder = kernels.compile_all()
    assert kernels.check_kernels().result == "pass"
    next(folder.iterdir()).write_bytes(b"worn")
    finding = kernels.check_kernels()
    assert (finding.result, "quakegate compile" in finding.remedy) == ("warn", True)
    kernels.compile_all()
    assert kernels.check_kernels().result == "pass"


def test_compile_names_a_folder_that_it_cannot_write(compilers, tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    with pytest.raises(InputError, match="cache: cannot keep kernels"):
        kernels.compile_all()
