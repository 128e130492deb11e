"""Boots the guest for one step. It has no network, and speaks only through its serial console."""

import re
import shutil
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path

from board import debian
from board.card import DISKS
from board.pieces import HERE, PROJECT, WORK, BoardError, link_tree, piece, run, write
from board.releases import BYTECODE, PI_4

LONGEST_STEP_S = 3 * 3600
CUT_THE_POWER = "board: cut the power"
# A second is 10⁹ instructions and idle time is skipped, so a slow or busy host cannot fail a deadline.
_COUNTED_TIME = ("-icount", "shift=0,sleep=off")
# Skipped time leaps to the next timer: to the watchdog's while a disk is read, and after a panic to no end.
# A packet filter on a port that leads nowhere is the one part of QEMU that just ticks, here every 5 ms.
_WATCHDOG = (
    *("-device", "i6300esb", "-netdev", "hubport,id=nowhere,hubid=0"),
    *("-object", "filter-buffer,id=tick,netdev=nowhere,interval=5000"),
)
_KERNEL_OPTIONS = (
    "console=ttyAMA0 quiet ro systemd.show_status=0",
    "cgroup_disable=memory",  # as on Raspberry Pi OS
    "nokaslr mitigations=off transparent_hugepage=never",  # each would have QEMU forget its map of the memory
    "systemd.default_timeout_start_sec=1h systemd.default_device_timeout_sec=1h",  # for an uncounted step
    f"systemd.setenv=PYTHONPYCACHEPREFIX=/{BYTECODE}",
)


@dataclass(frozen=True)
class Step:
    name: str  # of its script, in guest/
    after: str  # the step whose disks it starts from, or "card"
    processor: str = PI_4
    counted: bool = True
    resets: bool = False  # whether it has a hardware watchdog, and may start again
    console_shows: str = ""  # what the kernel itself must have said


def play(suite: str, step: Step, disks: Path) -> Path:
    """The disks as the step leaves them, with `console.log`. Raises BoardError if a check failed."""
    scripts, manual = [HERE / "guest/common.sh", HERE / f"guest/{step.name}.sh"], _manual()
    kernel, initrd = debian.kernel(), _initrd(suite)

    def build(folder: Path) -> None:
        for disk in DISKS:
            below = next(disks.glob(f"{disk}.*"))
            kind = "raw" if below.suffix == ".img" else "qcow2"
            run("qemu-img", "create", "-f", "qcow2", "-F", kind, "-b", below, folder / f"{disk}.qcow2")
        for number, commands in manual.items():
            write(folder / f"step/manual-{number}", commands)
        write(folder / "step/run", "\n".join(script.read_text() for script in scripts))
        run("tar", "-cf", folder / "step.tar", "-C", folder / "step", ".")
        console = _boot(step, folder, kernel / "vmlinuz", initrd / "initrd")
        if "board: FAIL" in console or "board: done" not in console or step.console_shows not in console:
            kept = shutil.copy(folder / "console.log", WORK / f"{suite}-{step.name}-failed.log")
            raise BoardError(f"{suite}: the step {step.name} failed; see {kept}")

    return piece(f"{suite}-{step.name}", [step, disks, kernel, initrd, *scripts, manual], build)


def _boot(step: Step, folder: Path, kernel: Path, initrd: Path) -> str:
    command: list[str | Path] = [
        *("qemu-system-aarch64", "-machine", "virt", "-cpu", step.processor, "-m", "1024", "-nic", "none"),
        *("-accel", "tcg,tb-size=1024", "-display", "none", "-monitor", "none", "-serial", "stdio"),
        *("-kernel", kernel, "-initrd", initrd, "-append", " ".join(_KERNEL_OPTIONS)),
        *("-device", "virtio-rng-pci"),
        *(_COUNTED_TIME if step.counted else ()),
        *(_WATCHDOG if step.resets else ("-no-reboot",)),
    ]
    for name in (*(f"{disk}.qcow2" for disk in DISKS), "step.tar"):
        kind = "raw" if name == "step.tar" else "qcow2"
        # The guest's clock runs on while it waits for a disk, so it must not wait for the host's.
        command += ["-drive", f"file={name},format={kind},if=virtio,cache=unsafe"]
    with (
        subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu,
        (folder / "console.log").open("w", buffering=1) as log,
    ):
        limit = threading.Timer(LONGEST_STEP_S, qemu.kill)
        limit.start()
        try:
            for raw in qemu.stdout or ():
                # Trixie's systemd leaves its terminal codes at the start of the line.
                line = re.sub(r"^.*\x1b.*?(?=board: )", "", raw.decode(errors="replace").strip("\r\n"))
                print(line, file=log)
                if line.startswith("board: "):
                    print(f"   {line.removeprefix('board: ')}", flush=True)
                if line == CUT_THE_POWER or ("Kernel panic" in line and not step.resets):
                    break
        finally:
            limit.cancel()
            qemu.kill()
    return (folder / "console.log").read_text()


def _manual() -> dict[str, str]:
    """The commands under each numbered step of docs/install.md."""
    steps = (PROJECT / "docs/install.md").read_text().partition("\n## Steps\n")[2].partition("\n## ")[0]
    parts = re.split(r"^(\d+)\. ", steps, flags=re.M)[1:]
    return {
        number: "".join(re.findall(r"^ {7}(\S.*\n)", text, re.M))
        for number, text in zip(parts[::2], parts[1::2], strict=True)
    }


def _initrd(suite: str) -> Path:
    def build(folder: Path) -> None:
        tree = folder / "tree"
        link_tree(debian.kernel() / "modules", tree / "modules")
        shutil.copy(debian.root(suite) / "usr/bin/busybox", tree)
        shutil.copy(HERE / "guest/init", tree)
        run("sh", "-c", "find . | cpio --quiet -o -H newc >../initrd", cwd=tree)

    return piece(f"{suite}-initrd", [debian.kernel(), debian.root(suite).parent, HERE / "guest/init"], build)
