"""The virtual board: arm64 Debian under QEMU, with a Pi's header behind the kernel's real interfaces."""
