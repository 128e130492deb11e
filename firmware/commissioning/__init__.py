"""Putting a site into service: the checks, calibration, and what the installer asks of the gateway."""
