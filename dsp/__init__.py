"""Samples in, indices out. No I/O and no clock."""

# `dsp.signs` and the others that moved into early/ keep their old names. No code of ours uses those.
__path__.append(f"{__path__[0]}/early")
