"""Entry point of a worker process: `python -m firmware.workers NAME LINK_FD`, configuration on stdin."""

import contextlib
import importlib
import pickle
import signal
import socket
import sys

from firmware.live.link import LinkClosed, WorkerLink


def main() -> None:
    # A worker ends when its link closes, so it still gets the gateway's last messages at a shutdown.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    name, descriptor = sys.argv[1:]
    config = pickle.load(sys.stdin.buffer)
    worker = importlib.import_module(f"firmware.workers.{name}")
    with contextlib.suppress(LinkClosed):
        worker.run(config, WorkerLink(socket.socket(fileno=int(descriptor))))


main()
