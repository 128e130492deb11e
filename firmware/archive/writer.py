"""From the gateway's messages to the archive's files."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from firmware.archive.store import Store
from firmware.archive.timeline import LOOK_AHEAD_S, Timeline
from firmware.config import Config
from firmware.config.archive import Archive
from firmware.live.messages import Samples
from formats.sds.inventory import Instrument
from formats.sds.layout import DAY_S, day_of
from formats.sds.packing import CLOCK_IN_DOUBT, TEST_INPUT, Segment, packets
from formats.whole_file import replace_file

LEAST_FREE_MEGABYTES = 5.0  # a long event's worth


def instruments(config: Config, section: Archive) -> dict[str, Instrument]:
    """By the sensor's name."""
    # The end of a name tells gateways apart more often than its beginning.
    station = section.station or "".join(filter(str.isalnum, config.name.upper()))[-5:]
    lat_lon = (config.site.lat, config.site.lon) if config.site else None
    return {
        sensor.name: Instrument(
            section.network, station, location, sensor.rate_hz, section.azimuth_deg, sensor.type, lat_lon
        )
        for sensor, location in zip(config.sensors, section.location, strict=False)
    }


class Writer:
    def __init__(self, config: Config, section: Archive, tell: Callable[[str], None]) -> None:
        self._section, self._tell = section, tell
        self._instruments = instruments(config, section)
        self._timelines: dict[str, Timeline] = {}  # by sensor
        # Twice the level at which the recorder warns, so that the archive has given way before then.
        self._free_bytes = max(2 * config.recorder.min_free_megabytes, LEAST_FREE_MEGABYTES) * 1e6
        self._store: Store | None = None
        self._is_described = False

    def write(self, messages: Sequence[Samples], until_s: float, is_synchronised: bool) -> None:
        """Those from before `until_s`, as in `Timeline.place`. Raises OSError or InputError."""
        store = self._store or self._open()
        flags = TEST_INPUT * any(each.test_input for each in messages) | CLOCK_IN_DOUBT * (
            not is_synchronised
        )
        data: dict[str, dict[str, bytes]] = defaultdict(lambda: defaultdict(bytes))  # by day and channel
        held_s: dict[tuple[str, str], float] = defaultdict(float)  # by day and sensor
        for sensor, timeline in self._timelines.items():
            for whole in timeline.place([each for each in messages if each.sensor == sensor], until_s):
                for day, segment in _by_day(whole):
                    held_s[day, sensor] += segment.end_s - segment.start_s
                    for axis, channel in enumerate(self._instruments[sensor].channels):
                        data[day][channel] += b"".join(packets(segment, axis, channel, flags))
        for day, of_channels in data.items():
            store.add(day, max(held_s[day, sensor] for sensor in self._timelines), of_channels)
        if data:
            self._describe(messages[0].time_s - LOOK_AHEAD_S)  # no sample is older than that

    def _open(self) -> Store:
        self._section.folder.mkdir(parents=True, exist_ok=True)
        stations = {f"{each.network}.{each.station}" for each in self._instruments.values()}
        store = Store(self._section, stations, self._free_bytes, self._tell)
        for sensor, each in self._instruments.items():
            self._timelines[sensor] = Timeline(each.rate_hz, store.last_rate_hz(each.channels[-1]))
        self._store = store  # first, so that on a full disk the next write can make room
        store.save_ledger()  # shows a folder that cannot be written
        return store

    def _describe(self, since_s: float) -> None:
        for instrument in self._instruments.values():
            path = self._section.folder / instrument.file_name
            if not self._is_described or not path.exists():
                earlier = path.read_bytes() if path.exists() else b""
                if described := instrument.station_xml(since_s, earlier):
                    replace_file(path, described, durable=True)
        self._is_described = True

    def close(self) -> None:
        if self._store:
            self._store.save_ledger()


def _by_day(segment: Segment) -> Iterator[tuple[str, Segment]]:
    while len(segment.gal):
        count = max(1, math.ceil((DAY_S - segment.start_s % DAY_S) / segment.spacing_s))
        yield day_of(segment.start_s), segment.part(0, count)
        segment = segment.part(count)
