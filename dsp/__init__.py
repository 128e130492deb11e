"""Samples in, indices out. No I/O and no clock."""
