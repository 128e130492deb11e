"""Measurements of speed, memory and timing."""
