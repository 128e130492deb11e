"""Looks at the running gateway four times a second, and tells the workers: waves, status, warnings."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict

import numpy as np
from numpy.typing import NDArray

from alarm.health.site import SiteCheck
from alarm.rules import HEALTHY
from alarm.vigil import Span
from drivers.clock import Clock
from firmware.config import Config
from firmware.core.channel import Channel
from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.live.messages import Message, Samples, SensorStatus, Status
from firmware.live.vitals import PeaksSinceReset, Pulse
from firmware.status.text import local

_REJECTED = {
    "spike": "a spike was removed",
    "step": "an offset step was kept out of RI and the P-wave index",
    "vibration": "RI or the P-wave index crossed its threshold on vibration like a train's",
    "transient": "RI or the P-wave index crossed its threshold on a brief disturbance, with no shaking after",
}


class _SensorView:
    def __init__(self, channel: Channel, thresholds: Mapping[str, float]) -> None:
        traits = channel.source.traits
        self.channel = channel
        self.site = SiteCheck(thresholds, bool(traits and traits.has_gravity))
        self.peaks: dict[str, float] = {}
        self.told: Counter[tuple[str, str]] = Counter()  # what the journal already has, by kind and code
        self.told_bridged = 0
        self._second: list[NDArray[np.float64]] = []
        self._second_peaks: dict[str, float] = {}

    def collect(self, gal: NDArray[np.float64]) -> bool:
        """Gather the wave into whole seconds for the site check; True when one is complete."""
        self._second.append(gal)
        self._second_peaks = {
            index: max(peak, self._second_peaks.get(index, peak)) for index, peak in self.peaks.items()
        }
        if sum(map(len, self._second)) < 0.95 * self.channel.source.rate_hz:
            return False
        self.site.update(np.concatenate(self._second), self._second_peaks)
        self._second, self._second_peaks = [], {}
        return True


class Observer:
    def __init__(
        self,
        config: Config,
        gateway: Gateway,
        clock: Clock,
        journal: Journal,
        publish: Callable[[Message], None],
        test_input: str | None,
    ) -> None:
        self._name, self._thresholds, self._test_input = config.name, config.thresholds, test_input
        self._gateway, self._clock, self._journal, self._publish = gateway, clock, journal, publish
        self._views = [_SensorView(channel, self._thresholds) for channel in gateway.channels]
        self._started_s, self._bars = clock.now_s(), dict(config.bars)
        self._told_spans: tuple[tuple[Span, ...], int] = ((), 0)
        self._pulse, self._highest = Pulse(), PeaksSinceReset()

    def look(self) -> None:
        for view in self._views:
            self._pass_on_wave(view)
            self._journal_counts(view)
            channel, text = view.channel, None
            if channel.fault and not self._gateway.alarm.blind:
                votes = self._gateway.ballot.required([other.seeing for other in self._gateway.channels])
                text = f"{channel.name} has failed; {votes} of the others must agree to stop trains"
            self._journal.warn(f"sensor_failed:{channel.name}", text)
            for code, text in dict(getattr(channel.source, "warnings", {})).items():
                self._journal.warn(f"{code}:{channel.name}", text and f"{channel.name}: {text}")
            too_quiet = channel.monitor and channel.monitor.noise and channel.monitor.noise.too_quiet
            text = f"{channel.name} has an axis with hardly any noise, which may be frozen; run its self-test"
            self._journal.warn(f"no_noise:{channel.name}", text if too_quiet else None)
        self._warn_of_spans()
        for relay in self._gateway.relays:
            text = f"{relay} is energised but reads open; check the coil supply and feedback_pin"
            is_open = relay in self._gateway.contacts.not_closing
            self._journal.warn(f"contact_open:{relay}", text if is_open else None)

    def status(self, counters: Mapping[str, int]) -> Status:
        gateway, counts = self._gateway, self._journal.counts
        with gateway.lock:
            faults = {
                f"{c.fault.kind}:{c.name}": f"{c.name}: {c.fault.text}" for c in gateway.channels if c.fault
            }
            if all(c.isolated for c in gateway.channels):  # the others have left the configuration
                faults |= {f"isolated:{c.name}": f"{c.name}: still isolated" for c in gateway.channels}
            for stuck in (latch for latch in gateway.alarm.latches if latch.relay == HEALTHY):
                faults[f"stuck_contact:{stuck.text.partition(':')[0]}"] = stuck.text
            latch_id, spans = gateway.latch_id, self._spans()
            state, reason = gateway.alarm.state(list(faults.values()))
            relays, latches = gateway.relays, gateway.alarm.latches
        self._warn_of_spans()  # so that no status says RUN after one without its notice
        told = sum((view.told for view in self._views), Counter())
        return Status(
            name=self._name,
            state=state,
            reason=reason,
            time_s=self._clock.time_s(),
            monotonic_s=self._clock.now_s(),
            uptime_s=self._clock.now_s() - self._started_s,
            test_input=self._test_input,
            relays=relays,
            latches=latches,
            faults=faults,
            warnings=dict(self._journal.warnings),
            thresholds=self._thresholds,
            sensors=tuple(map(_sensor_status, self._views)),
            rejections={reason: told["rejection", reason] for reason in _REJECTED},
            counters={
                "alarms": counts["alarm"],
                "faults": counts["fault"],
                "gaps": sum(count for (kind, _), count in told.items() if kind == "gap"),
                "resets": counts["reset"],
                **counters,
            },
            latency_s=gateway.timing.latency.percentiles(),
            jitter_s=gateway.timing.jitter.percentiles(),
            latch_id=latch_id,
            unwatched=list(map(asdict, spans)),
            bars=self._bars,
            beats=gateway.beats,
            beat_age_s=self._pulse.age_s(gateway.beats, self._clock.now_s()),
            peaks_since_reset=self._highest.after(counts["reset"]),
            votes=gateway.ballot.required([]),
        )

    def _spans(self) -> tuple[Span, ...]:
        """Those that stand, and one that is going on while trains may run, as after a gap in shaking."""
        gateway = self._gateway
        going_on = gateway.vigil.going_on(self._clock.now_s(), self._clock.time_s())
        return (*gateway.vigil.spans, *([going_on] if going_on and not gateway.alarm.blind else []))

    def _warn_of_spans(self) -> None:
        spans = self._spans()
        if (told := (self._gateway.vigil.spans, len(spans))) != self._told_spans:
            self._told_spans = told
            if spans:
                self._journal.warnings.pop("unwatched", None)  # so that each new one is journalled
            self._journal.warn("unwatched", _notice(spans) if spans else None)

    def _pass_on_wave(self, view: _SensorView) -> None:
        channel = view.channel
        with self._gateway.lock:
            stretches = channel.trace.drain() if channel.trace else []
            measures = _measures(channel, self._gateway.channels, self._clock.now_s())
            if stretches or not measures:
                view.peaks = channel.watch.peaks() if measures else {}
                channel.watch.clear_peaks()
                self._highest.add(view.peaks, self._journal.counts["reset"])
            stand_ins = channel.trace.drain_stand_ins() if channel.trace else []
            shaking = channel.watch.shaking
            exceeded = channel.drain_exceeded() if stretches else frozenset()
        for first_sample, monotonic_s, gal in stretches:
            time_s = self._clock.time_s() - (self._clock.now_s() - monotonic_s)
            rate_hz = channel.source.rate_hz
            place = (channel.name, rate_hz, first_sample, time_s, monotonic_s)
            whole, is_test = channel.seeing and not channel.in_doubt, self._test_input is not None
            made_up = tuple(sample for sample in stand_ins if 0 <= sample - first_sample < len(gal))
            self._publish(Samples(*place, gal.tobytes(), view.peaks, exceeded, whole, made_up, is_test))
            if view.peaks and not channel.isolated and view.collect(gal):
                found = dict(view.site.problems(shaking))
                for kind in ("tilt", "noise"):
                    text = found.get(kind)
                    self._journal.warn(f"{kind}:{channel.name}", text and f"{channel.name}: {text}")

    def _journal_counts(self, view: _SensorView) -> None:
        """One entry for each kind of rejection or gap since the last look, however many there were."""
        channel = view.channel
        with self._gateway.lock:
            rejections, gaps, bridged = channel.rejections, dict(channel.gaps), channel.bridged_samples
            gaps["silent"] = channel.monitor.rate.silent_gaps if channel.monitor else 0
        for reason, total in rejections.items():
            if count := total - view.told["rejection", reason]:
                view.told["rejection", reason] = total
                data = {"sensor": channel.name, "count": count}
                self._journal.add("rejection", reason, f"{channel.name}: {_REJECTED[reason]}", data)
        for cause, total in gaps.items():
            if total > view.told["gap", cause]:
                view.told["gap", cause] = total
                count, view.told_bridged = bridged - view.told_bridged, bridged
                text = f"{channel.name}: a brief gap was bridged ({cause})"
                self._journal.add("gap", cause, text, {"sensor": channel.name, "count": count})


def _measures(channel: Channel, channels: Sequence[Channel], now_s: float) -> bool:
    """A sound sensor that can stop trains has a level for the inspection, even if it keeps no watch.

    That is an isolated one which is heard again, or one with only its early channel down.
    """
    is_muted = now_s < channel.muted_until_s and any(c.seeing and not c.in_doubt for c in channels)
    if channel.test or is_muted:
        return False
    if channel.fault:
        return channel.fault.kind == "early_channel"
    return channel.ready and (channel.monitor is None or channel.monitor.vetted)


def _notice(spans: Sequence[Span]) -> str:
    *earlier, latest = spans
    text = f"{latest}, until {local(latest.end_time_s)}"
    if earlier:
        longest = max(earlier, key=lambda span: span.longest_s)
        text += f"; earlier also {longest}, until {local(longest.end_time_s)}"
    return f"{text}. An earthquake then would have been missed: make sure there was none, then reset"


def _sensor_status(view: _SensorView) -> SensorStatus:
    channel = view.channel
    counted_hz = channel.monitor.rate.measured_hz if channel.monitor else 0.0
    return SensorStatus(
        name=channel.name,
        seeing=channel.seeing,
        rate_hz=getattr(channel.source, "measured_hz", None) or counted_hz,
        samples=channel.trace.samples if channel.trace else 0,
        lost_samples=channel.lost_samples,
        peaks=view.peaks,
        noise_gal=view.site.noise_gal,
        gravity_gal=view.site.gravity_gal,
        whole=not channel.in_doubt,
    )
