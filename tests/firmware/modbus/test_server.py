"""`quakegate modbus`, with Debian's mbpoll as the client."""

import asyncio
import contextlib
import os
import random
import re
import select
import shutil
import signal
import socket
import subprocess
import threading
import time
import tty

import pytest

from bench import waves
from bench.emulation.plan import Plan
from bench.rigs.gateway_process import GatewayProcess
from firmware.modbus import tcp
from firmware.modbus.requests import answer
from tests.deploy.staging import ROOT
from tests.deploy.systemctl import unit_values
from tests.firmware.reports import configure, wait_for

READ = bytes.fromhex("0007 0000 0006 01 03 0000 0002")
ANSWER_BYTES = 13


class Server:
    """The command, with a pair of ptys joined as by a cable."""

    def __init__(self, stack, folder):
        ptys = [os.openpty() for _ in range(2)]
        (self.ours, near), (self.theirs, far) = ptys
        for end in (*ptys[0], *ptys[1]):
            tty.setraw(end)
            stack.callback(os.close, end)
        self.far, self.serial_port, self._done = far, os.ttyname(far), threading.Event()
        cable = threading.Thread(target=self._carry)
        cable.start()
        stack.callback(lambda: (self._done.set(), cable.join()))
        settings = {
            "sensors": [{"type": "adxl355"}],
            "recorder": {"enabled": False},
            "survey": {"enabled": False},
            "modbus": {"port": 0, "serial_port": os.ttyname(near), "parity": "none", "unit": 7},
        }
        quake = waves.earthquake(100, 6, 1, distance_km=10)
        self.gateway = GatewayProcess(folder, settings, Plan(quake[None], cued=True))
        self.errors = folder / "modbus.txt"
        self.process = subprocess.Popen(
            self.gateway.command("modbus"),
            stdout=subprocess.PIPE,
            stderr=stack.enter_context(self.errors.open("w")),
        )
        stack.enter_context(self.process)
        stack.callback(self.process.kill)
        self.port = int(self.process.stdout.readline().split()[-1])
        assert b"RTU is on" in self.process.stdout.readline()

    def _carry(self):
        while not self._done.is_set():
            for end in select.select([self.ours, self.theirs], [], [], 0.1)[0]:
                os.write(self.ours + self.theirs - end, os.read(end, 4096))

    def mbpoll(self, way, *options, write=(), unit=7):
        where = ["-p", self.port, "127.0.0.1"] if way == "tcp" else ["-P", "none", self.serial_port]
        command = ["mbpoll", "-m", way, "-a", unit, "-0", "-1", "-o", 10, *options, *where, *write]
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)

    def block(self, way="tcp", table=3):
        done = self.mbpoll(way, "-t", f"{table}:hex", "-r", 0, "-c", 24)
        assert done.returncode == 0, done.stderr
        return [int(word, 16) for word in re.findall(r"\]:\s+(0x\w+)", done.stdout)]

    def wait_for(self, is_wanted, *how):
        return wait_for(lambda: is_wanted(block := self.block(*how)) and block, 60)

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=30)


@pytest.fixture(scope="module")
def server(need, tmp_path_factory):
    need(shutil.which("mbpoll"), "mbpoll is not installed")
    with contextlib.ExitStack() as stack:
        server = Server(stack, tmp_path_factory.mktemp("modbus"))
        yield server
        assert (server.process.poll(), server.errors.read_text()) == (None, "")


def is_closed(client):
    with contextlib.suppress(ConnectionResetError):
        return client.recv(100) == b""
    return True


def test_an_earthquake_and_a_frozen_gateway(server):
    assert server.block() == server.block("rtu") == [0] * 24
    with server.gateway as gateway:
        gateway.wait_until_armed()
        for way, table in (("tcp", 3), ("tcp", 4), ("rtu", 3), ("rtu", 4)):
            first = server.wait_for(lambda block: block[0], way, table)
            assert (first[0], first[2], first[3], first[5]) == (0x7E57, 1, 2, 0b11111)
        server.wait_for(lambda block: block[1] > first[1] + 20)
        gateway.timeline.begin(time.monotonic())
        for way in ("tcp", "rtu"):
            stopped = server.wait_for(lambda block: block[18] > 400, way)
            assert (stopped[0], stopped[3], stopped[4], stopped[5] & 1) == (0, 4, 1, 0)
        gateway.signal(signal.SIGSTOP)
        time.sleep(2.1)
        assert server.block() == server.block("rtu") == [0] * 24
        gateway.signal(signal.SIGCONT)
        server.wait_for(lambda block: block[3] == 4)
    assert server.block() == [0] * 24


@pytest.mark.parametrize("way", ["tcp", "rtu"])
def test_writes_and_reads_beyond_the_block_are_refused(server, way):
    for table, values in ((4, [0xA55A]), (4, [1, 2]), (0, [1]), (0, [1, 0])):
        assert "Illegal function" in server.mbpoll(way, "-t", table, "-r", 0, write=values).stderr
    assert "Illegal data address" in server.mbpoll(way, "-r", 23, "-c", 2).stderr


def test_only_functions_3_and_4_are_served():
    for function in range(1, 0x80):
        response = answer(bytes([function, 0, 0, 0, 1]), lambda: [5], 1)
        assert response.isError() == (function not in (3, 4))
    assert [answer(bytes([3, 0, 0, 0, count]), lambda: [5], 1).exception_code for count in (0, 126)] == [3, 3]


def test_a_serial_line_with_noise_an_echo_and_other_devices(server):
    noise = random.Random(1).randbytes(2000)
    echo, for_another, broadcast = "0703020000 3044", "010300000001 840a", "000600000001 49db"
    for data in (noise, *map(bytes.fromhex, (echo, for_another, broadcast, "0710000000 7bf6"))):
        os.write(server.far, data)
        assert not select.select([server.far], [], [], 0.1)[0]
    assert len(server.block("rtu")) == 24


def test_garbage_ends_only_its_own_connection(server):
    frames = ["0001 0000 ffff 01", "0001 0000 0000", "0001 0000 0001 01", "0001 0000 0003 01 03 00"]
    with server.connect() as good:
        for data in (b"GET / HTTP/1.1\r\n\r\n", random.Random(2).randbytes(999), *map(bytes.fromhex, frames)):
            with server.connect() as bad:
                bad.sendall(data)
                assert is_closed(bad)
        for byte in READ:
            good.sendall(bytes([byte]))
        assert good.recv(100)[:9] == bytes.fromhex("0007 0000 0007 01 03 04")


def test_half_open_clients_and_a_flood_shut_nobody_out(server):
    with contextlib.ExitStack() as stack:
        plc, flood = (stack.enter_context(server.connect()) for _ in range(2))
        plc.sendall(READ)
        assert len(plc.recv(100)) == ANSWER_BYTES
        flood.sendall(READ)
        assert flood.recv(100)
        flood.setblocking(False)
        with pytest.raises(BlockingIOError):  # the server stops reading, and does not hoard the requests
            for _ in range(5000):
                flood.send(READ * 1000)
        silent = [stack.enter_context(server.connect()) for _ in range(2 * tcp.MAX_CLIENTS)]
        silent[-1].sendall(READ[:5])
        assert is_closed(silent[0])
        assert len(server.block()) == 24
        plc.sendall(READ)
        assert len(plc.recv(100)) == ANSWER_BYTES


def test_a_silent_client_is_dropped(monkeypatch):
    monkeypatch.setattr(tcp, "IDLE_S", 0.05)

    async def wait_in_silence(listener):
        serving = asyncio.create_task(tcp.TcpServer(tuple).serve(listener))
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        assert await asyncio.wait_for(reader.read(), 30) == b""
        writer.close()
        serving.cancel()

    asyncio.run(wait_in_silence(socket.create_server(("127.0.0.1", 0))))


def test_it_is_off_unless_configured_and_names_a_port_in_use(tmp_path, quakegate):
    done = quakegate("modbus", "--config", configure(tmp_path)[0])
    assert (done.returncode, "has no [modbus]" in done.stderr) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        path, config = configure(tmp_path, f"[modbus]\nport = {taken.getsockname()[1]}")
        done = quakegate("modbus", "--config", path)
    assert (config.modbus.host, done.returncode, "modbus.port" in done.stderr) == ("127.0.0.1", 2, True)
    (condition,) = unit_values(ROOT / "deploy/systemd/quakegate-modbus.service", "ExecCondition")
    for text, status in ((b"[modbus]\n", 0), (b"# [modbus]\n", 1)):
        assert subprocess.run(["grep", "-Eq", condition.split('"')[1]], input=text).returncode == status
