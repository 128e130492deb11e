"""Is a worker alive? It must keep proving so, since a hung process looks like any other from outside.

This only decides. It has no thread, process or clock, so a simulation can hang a worker.
"""

PROOF_EVERY_S = 0.5
SILENT_S = 3.0  # with no proof for this long, the worker is reported
HUNG_S = 10.0  # and then replaced. A slow memory card can hold a sound one up for some seconds
STARTING_S = 30.0  # added to the last for its first proof, since a Pi imports slowly
STEADY_S = 5.0  # a replacement that has worked this long is no longer reported


class Liveness:
    def __init__(self, name: str, now_s: float) -> None:
        self._name = name
        self._ending: str | None = None  # of the process before this one
        self.started(now_s)

    def started(self, now_s: float) -> None:
        self._started_s = now_s
        self._proved_s: float | None = None

    def proved(self, now_s: float) -> None:
        self._proved_s = now_s
        if now_s - self._started_s >= STEADY_S:
            self._ending = None

    def ended(self, outcome: str, now_s: float) -> None:
        self._ending = "hung, and was replaced" if self.is_hung(now_s) else outcome
        self.started(now_s)  # so that a last proof which is still under way clears nothing

    def is_hung(self, now_s: float) -> bool:
        """It is to be killed, and another started."""
        return self._silence_s(now_s) >= HUNG_S + (STARTING_S if self._proved_s is None else 0.0)

    def problem(self, now_s: float) -> str | None:
        is_silent = self._silence_s(now_s) >= (HUNG_S if self._proved_s is None else SILENT_S)
        trouble = self._ending or ("does not answer" if is_silent else None)
        return trouble and f"the {self._name} process {trouble}; the alarm works without it"

    def _silence_s(self, now_s: float) -> float:
        return now_s - (self._started_s if self._proved_s is None else self._proved_s)
