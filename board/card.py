"""The board's memory card, as three disks: the root, the boot partition and a partition for the data."""

import shutil
from pathlib import Path

from board import debian, releases
from board.pieces import HERE, link_tree, piece, run, symlink, write

DISKS = ("root", "boot", "data")
# No package's own scripts have run, so these files stand in for what they would have made.
_SETTINGS = {
    "etc/hostname": "raspberrypi\n",
    "etc/hosts": "127.0.0.1 localhost raspberrypi\n",
    "etc/machine-id": "0123456789abcdef0123456789abcdef\n",
    "etc/nsswitch.conf": "passwd: files\ngroup: files\nshadow: files\nhosts: files\n",
    **{
        f"etc/pam.d/common-{kind}": f"{kind.partition('-')[0]} required pam_permit.so\n"
        for kind in ("auth", "account", "password", "session", "session-noninteractive")
    },
}
_MASKED = (
    "serial-getty@ttyAMA0.service",
    "getty.target",
    "systemd-firstboot.service",
    "systemd-logind.service",
)


def card(suite: str, cross_compiled: bool) -> Path:
    """As a person would have it before step 1 of the manual, with the bundle in the home folder."""
    parts = [debian.root(suite).parent, releases.libraries(suite), releases.bundle().parent]
    kernels, last_kernels = releases.kernels(suite, cross_compiled), releases.last_kernels(suite)

    def build(folder: Path) -> None:
        tree = folder / "tree"
        link_tree(debian.root(suite), tree)
        link_tree(releases.libraries(suite), tree)
        _set_up_system(tree)
        _add_releases(tree, suite)
        link_tree(kernels, tree / "srv/kernels")
        link_tree(last_kernels, tree / "srv/last/kernels")
        extended = ("-q", "-t", "ext4", "-E", "lazy_itable_init=0")
        run("mke2fs", *extended, "-d", tree, folder / "root.img", "5G")
        run("mke2fs", *extended, folder / "data.img", "2G")
        run("mkfs.vfat", "-C", folder / "boot.img", 32768)
        shutil.rmtree(tree)

    return piece(f"{suite}-card", [*parts, kernels, last_kernels, HERE / "system", Path(__file__)], build)


def _set_up_system(tree: Path) -> None:
    run("cp", "--recursive", "--remove-destination", f"{HERE}/system/.", tree)
    for name, text in _SETTINGS.items():
        write(tree / name, text)
    users, groups = (
        (tree / f"usr/share/base-passwd/{name}.master").read_text() for name in ("passwd", "group")
    )
    write(tree / "etc/passwd", users + "pi:*:1000:1000::/home/pi:/bin/bash\n")
    write(tree / "etc/group", groups + "gpio:x:993:\ni2c:x:994:\nspi:x:995:\npi:x:1000:\n")
    for name in ("opt", "boot/firmware", "usr/local/bin", "var/lib/quakegate", "home/pi"):
        (tree / name).mkdir(parents=True, exist_ok=True)
    shutil.chown(tree / "home/pi", 1000, 1000)
    (tree / "home/pi").chmod(0o700)
    symlink(tree / "usr/bin/awk", "mawk")
    symlink(tree / "etc/localtime", "/usr/share/zoneinfo/Asia/Tokyo")
    symlink(tree / "etc/systemd/system/multi-user.target.wants/board.service", "../board.service")
    for unit in _MASKED:
        symlink(tree / "etc/systemd/system" / unit, "/dev/null")


def _add_releases(tree: Path, suite: str) -> None:
    bundle, last = releases.bundle(), releases.last_source()
    (archive,) = bundle.parent.glob("*.tar.gz")
    (tree / "home/pi" / archive.name).hardlink_to(archive)
    # Of this release the card gets only the bytecode. The last one is laid out whole, to be moved into place.
    own = releases.lay_out(bundle, suite, tree)
    (packages,) = own.glob("lib/*/site-packages")
    link_tree(
        tree / releases.BYTECODE / releases.LIBRARIES, tree / releases.BYTECODE / packages.relative_to(tree)
    )
    shutil.rmtree(own)
    releases.lay_out(last, suite, tree)
    link_tree(last, tree / "srv/last/bundle")
    (tree / "opt/quakegate/releases").rename(tree / "srv/last/releases")
    shutil.rmtree(tree / "opt/quakegate")
