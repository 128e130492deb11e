"""Figures that rest on reference data."""
