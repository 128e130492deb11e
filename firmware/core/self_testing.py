"""Self-tests in service. They find a sensor that still has its noise and gravity, but no longer moves."""

from collections.abc import Mapping, Sequence

from alarm.health import Problem
from alarm.rota import Rota, can_be_spared
from drivers.self_test import Outcome, SelfTest
from firmware.core.channel import Channel
from firmware.core.journal import Journal


class SelfTesting:
    """`failures` are those of the last run, by sensor. Such a sensor is faulty until it passes."""

    def __init__(
        self,
        channels: Sequence[Channel],
        failures: Mapping[str, str],
        every_s: float,
        journal: Journal,
        now_s: float,
    ) -> None:
        self._channels, self._journal = channels, journal
        testable = [n for n, channel in enumerate(channels) if can_self_test(channel)]
        failed = [n for n in testable if channels[n].name in failures]
        for number in failed:
            channels[number].test_failure = Problem("self_test", failures[channels[number].name])
        self._rota = Rota(testable, failed, every_s, now_s)

    def arrange(self, voting: bool, now_s: float) -> None:
        """Begin a test that is due, or call back a sensor that is needed. `voting`: any vote is standing."""
        testing = next((n for n, channel in enumerate(self._channels) if channel.test), None)
        due = self._rota.due(now_s)
        if testing is None and not due:
            return
        seeing = [channel.seeing for channel in self._channels]
        quiet = not voting and all(c.watch.still for c in self._channels if c.seeing)
        if testing is not None:
            channel = self._channels[testing]
            channel.called_back |= not (channel.test_failure or can_be_spared(testing, seeing, quiet))
            return
        for number in due:
            channel = self._channels[number]
            only_failed_test = channel.test_failure and channel.fault is channel.test_failure
            if only_failed_test or (channel.seeing and can_be_spared(number, seeing, quiet)):
                channel.test, channel.called_back = SelfTest(channel.source), False
                return

    def conclude(self, channel: Channel, outcome: Outcome, now_s: float) -> None:
        channel.end_test()
        self._rota.done(self._channels.index(channel), outcome.passed and not outcome.aborted, now_s)
        if outcome.aborted:
            return
        if outcome.passed or not channel.test_failure:
            failure = None if outcome.passed else outcome.text
            channel.test_failure = None if failure is None else Problem("self_test", failure)
            text = f"{channel.name} {'passed' if outcome.passed else 'failed'} its self-test: {outcome.text}"
            self._journal.add("note", "self_test", text, {"sensor": channel.name, "failure": failure})


def can_self_test(channel: Channel) -> bool:
    return bool(channel.source.traits and channel.source.traits.self_test)
