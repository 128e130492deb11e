"""Indices and health in, relay demands out. No I/O and no clock."""
