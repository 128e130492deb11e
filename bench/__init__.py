"""Hardware-in-the-loop rigs, emulated chips, scenarios and benchmarks."""

from drivers.old_names import keep_old_names

keep_old_names()
