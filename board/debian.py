"""Debian's arm64 packages, unpacked: a root for each system, and one kernel with the header's module."""

import lzma
import re
import shutil
from pathlib import Path

from board.pieces import HERE, BoardError, piece, run

PYTHONS = {"bookworm": "3.11", "trixie": "3.13"}
PACKAGES = (
    "mawk,systemd,systemd-sysv,udev,dbus,kmod,mount,passwd,sudo,procps,tzdata,"
    "python3,libstdc++6,busybox-static"
)
KERNEL_SERIES = "6.12"  # that of Raspberry Pi OS, on both systems
MODULES = "crc32c_generic virtio_blk ext4 vfat nls_cp437 nls_ascii nls_utf8 i6300esb i2c-dev spidev"
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"


def root(suite: str) -> Path:
    def build(folder: Path) -> None:
        hooks = "--hook-dir=/usr/share/mmdebstrap/hooks/merged-usr"
        run(
            "mmdebstrap",
            *("--variant=extract", "--arch=arm64", "--include=?essential", f"--include={PACKAGES}"),
            *([hooks] if suite == "bookworm" else []),
            *(suite, folder / "tree", _source("Debian", suite)),
        )
        for cache in ("var/cache/apt", "var/lib/apt", "usr/share/doc", "usr/share/locale", "usr/share/man"):
            shutil.rmtree(folder / "tree" / cache, ignore_errors=True)

    return piece(f"{suite}-root", [PACKAGES], build) / "tree"


def kernel() -> Path:
    """Holds `vmlinuz`, and the modules to load, in order, in `modules`."""

    def build(folder: Path) -> None:
        packages = _kernel_packages()
        (version,) = (path.name for path in packages.glob("lib/modules/*"))
        shutil.copy(packages / f"boot/vmlinuz-{version}", folder / "vmlinuz")
        header = shutil.copytree(HERE / "header", folder / "header")
        headers = packages / f"usr/src/linux-headers-{version}"
        options = ["ARCH=arm64", "CROSS_COMPILE=aarch64-linux-gnu-", "CONFIG_DEBUG_INFO_BTF_MODULES="]
        run("make", "-C", headers, f"M={header}", *options, "modules")
        needed = run("modprobe", "-d", packages, "-S", version, "--show-depends", "--all", *MODULES.split())
        paths = [*map(Path, dict.fromkeys(re.findall(r"^insmod (\S+)", needed, re.M))), header / "header.ko"]
        (folder / "modules").mkdir()
        for number, path in enumerate(paths):
            code = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
            (folder / f"modules/{number:02}-{path.name.removesuffix('.xz')}").write_bytes(code)

    return piece("kernel", [_kernel_packages(), HERE / "header", MODULES], build)


def _kernel_packages() -> Path:
    def build(folder: Path) -> None:
        state, native = folder / "apt", run("dpkg", "--print-architecture").strip()
        (state / "partial").mkdir(parents=True)
        sources = folder / "sources.list"
        sources.write_text(_source("Debian-Security", "bookworm-security") + "\n")
        settings = {
            "Dir::Etc::SourceList": sources,
            "Dir::Etc::SourceParts": state / "partial",
            "Dir::State::Lists": state,
            "Dir::State::status": "/dev/null",
            "Dir::Cache": state,
            "APT::Architectures": f"{native},arm64",
        }
        private = [f"-o{name}={value}" for name, value in settings.items()]
        run("apt-get", *private, "update")
        depends = run("apt-cache", *private, "depends", f"linux-image-{KERNEL_SERIES}-arm64:arm64")
        (version,) = re.findall(r"Depends: linux-image-(\S+)-arm64", depends)
        names = [f"linux-{kind}-{version}-arm64:arm64" for kind in ("image", "headers")]
        names += [f"linux-headers-{version}-common", f"linux-kbuild-{version}"]
        run("apt-get", *private, "download", *names, cwd=state)
        for package in state.glob("*.deb"):
            run("dpkg-deb", "--extract", package, folder)
        shutil.rmtree(state)
        makefile = folder / f"usr/src/linux-headers-{version}-arm64/Makefile"
        makefile.write_text(makefile.read_text().replace("/usr/src", "$(dir $(lastword $(MAKEFILE_LIST))).."))
        run("depmod", "--basedir", folder, f"{version}-arm64")

    return piece("kernel-packages", [KERNEL_SERIES], build)


def _source(label: str, suite: str) -> str:
    """A line of sources.list, for the mirror that this computer uses."""
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Label: {label}").split()
    if not mirrors:
        raise BoardError(f"apt knows no mirror labelled {label}; use a Debian computer, after apt-get update")
    return f"deb [signed-by={KEYRING}] {mirrors[0]} {suite} main"
