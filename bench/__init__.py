"""Hardware-in-the-loop rigs, emulated chips, scenarios and benchmarks."""
