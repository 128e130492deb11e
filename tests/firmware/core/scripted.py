"""Stand-ins for the signal processing and a sensor, whose verdicts the test gives."""

import numpy as np

from drivers.source import Batch


class ScriptedWatch:
    """A sample with an NS of 1 or more is news: the rules in the bits of its EW are then exceeded."""

    def __init__(self, rate_hz, thresholds, signs=()):
        self.built_with, self.taken, self.calls = (rate_hz, thresholds), [], []
        self.ready, self.shaking, self.exceeded = True, False, frozenset()
        self.rejections, self.highest = {"spike": 0}, {}
        self.early_has_failed, self.is_restless, self.share = False, False, 0.0

    def until_news(self, gal):
        for position, (ns, ew, _) in enumerate(gal):
            self.taken.append(gal[position].tolist())
            if ns >= 1 or (np.isnan(ns) and self.exceeded):
                ew = 0 if np.isnan(ns) else ew  # a gap ends what was exceeded
                self.exceeded = frozenset(rule for rule in range(8) if int(ew) >> rule & 1)
                return position
        return -1

    def peaks(self):
        return self.highest

    def expect_gap(self, gap_s=None):
        self.calls.append("gap")
        self.gap_s = gap_s

    def nearness(self):
        return self.share

    @property
    def still(self):
        return not (self.shaking or self.is_restless)

    def restart(self, *channels):
        self.calls.append(channels)
        self.early_has_failed, self.exceeded = False, frozenset()

    def release_peaks(self):
        self.calls.append("release")


class ScriptedSource:
    rate_hz = 16.0

    def __init__(self, traits=None):
        self.traits, self.next = traits, None

    def read(self):
        result, self.next = self.next, None
        if isinstance(result, Exception):
            raise result
        return result


def batch(arrived_s, *rows, lost=0):
    return Batch(np.array(rows, float), arrived_s, lost)


def news(*rules):
    return (1, sum(1 << rule for rule in rules), 0)
