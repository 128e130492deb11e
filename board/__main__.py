"""`make board`: build the virtual board, and take it through its steps."""

import argparse
import os
import shutil
import sys

from board.card import card
from board.debian import PYTHONS
from board.machine import Step, play
from board.pieces import PROJECT, BoardError, run
from board.releases import PI_5

STEPS = (
    Step("install", after="card", counted=False),
    Step("protect", after="install"),
    Step(
        "recover", "protect", PI_5, resets=True, console_shows="at the panic timer=1, and 0.5 s later timer=0"
    ),
    Step("upgrade", after="install"),
)
TOOLS = {
    "qemu-system-aarch64": "qemu-system-arm",
    "qemu-aarch64-static": "qemu-user-static",
    "qemu-img": "qemu-utils",
    "mmdebstrap": "mmdebstrap",
    "aarch64-linux-gnu-gcc": "gcc-aarch64-linux-gnu",
    "mkfs.vfat": "dosfstools",
    "mke2fs": "e2fsprogs",
    "cpio": "cpio",
    "depmod": "kmod",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m board", description=__doc__)
    parser.add_argument("--suite", choices=list(PYTHONS), action="append", help="by default both")
    parser.add_argument(
        "--cross", action="store_true", help="cross-compile the kernels: quick, but not as a Pi does"
    )
    options = parser.parse_args()
    if os.geteuid():
        parser.error("it needs root, to unpack a system with its files' owners")
    if missing := [package for tool, package in TOOLS.items() if not shutil.which(tool)]:
        run(PROJECT / ".ci/install-packages", *missing)
    for suite in options.suite or PYTHONS:
        disks = {"card": card(suite, options.cross)}
        for step in STEPS:
            disks[step.name] = play(suite, step, disks[step.after])
        said = [
            line for step in STEPS for line in (disks[step.name] / "console.log").read_text().splitlines()
        ]
        print(
            f"\n{suite}, emulated: all {sum(line.startswith('board: pass') for line in said)} checks passed"
        )
        print(*(line.removeprefix("board: ") for line in said if line.startswith("board: figure")), sep="\n")


if __name__ == "__main__":
    try:
        main()
    except BoardError as error:
        sys.exit(f"board: {error}")
