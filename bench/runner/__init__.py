"""Scenarios in, verdicts and reports out. docs/bench.md describes the format and the rigs."""
