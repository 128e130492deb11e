"""One sensor's channels, and the StationXML that gives their scale and directions."""

from dataclasses import dataclass
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError, SubElement, canonicalize, indent, tostring

from defusedxml.ElementTree import fromstring

from formats.records.units import GAL_PER_M_S2
from formats.sds.packing import GAL_PER_COUNT

_NAMESPACE = "http://www.fdsn.org/xml/station/1"
_NORTH_WITHIN_DEG = 5.0  # further off, SEED names the horizontals 1 and 2


@dataclass(frozen=True)
class Instrument:
    network: str
    station: str
    location: str
    rate_hz: float  # nominal
    azimuth_deg: float  # of the NS axis
    description: str
    lat_lon: tuple[float, float] | None

    @property
    def channels(self) -> list[str]:
        """Of NS, EW and UD, as XX.KM42.00.HNZ."""
        band = (
            "B" if self.rate_hz < 80 else "H" if self.rate_hz < 250 else "C" if self.rate_hz < 1000 else "F"
        )
        axes = "NEZ" if min(self.azimuth_deg, 360 - self.azimuth_deg) <= _NORTH_WITHIN_DEG else "12Z"
        return [f"{self.network}.{self.station}.{self.location}.{band}N{axis}" for axis in axes]

    @property
    def file_name(self) -> str:
        """Other channels get another file, so the days stored under the earlier ones keep theirs."""
        return f"{self.channels[0]}{self.channels[1][-1]}Z.xml"

    def station_xml(self, since_s: float, earlier: bytes = b"") -> bytes | None:
        """The `earlier` file with an epoch that begins then, or None if its last epoch still holds.

        The first epoch has no start and the last no end, so even a wrong clock's times fall in one.
        """
        since = datetime.fromtimestamp(since_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        epochs, station = _stations(earlier), self._station()
        if epochs:
            if _content(epochs[-1]) == _content(station):
                return None
            since = max(since, epochs[-1].get("startDate", ""))
            for epoch, end in ((epochs[-1], "endDate"), (station, "startDate")):
                for each in (epoch, *epoch.iter("Channel")):
                    each.set(end, since)
        root = Element("FDSNStationXML", xmlns=_NAMESPACE, schemaVersion="1.1")
        _add(root, Source="quakegate", Created=since)
        SubElement(root, "Network", code=self.network).extend([*epochs, station])
        indent(root)
        return tostring(root, "UTF-8", xml_declaration=True)

    def _station(self) -> Element:
        station = Element("Station", code=self.station)
        if self.lat_lon is None:
            _add(station, Description="The position is not known: the configuration has no [site].")
        lat, lon = self.lat_lon or (0.0, 0.0)
        _add(station, Latitude=lat, Longitude=lon, Elevation=0, Site={"Name": self.station})
        directions = ((self.azimuth_deg, 0), ((self.azimuth_deg + 90) % 360, 0), (0, -90))
        for name, (azimuth, dip) in zip(self.channels, directions, strict=True):
            channel = SubElement(station, "Channel", code=name[-3:], locationCode=self.location)
            _add(channel, Latitude=lat, Longitude=lon, Elevation=0, Depth=0, Azimuth=azimuth, Dip=dip)
            _add(channel, SampleRate=self.rate_hz, Sensor={"Description": self.description})
            _add_flat_response(SubElement(channel, "Response"))
        return station


def _stations(xml: bytes) -> list[Element]:
    """None from a file that is damaged."""
    try:
        root = fromstring(xml)
    except (ParseError, ValueError, LookupError):  # the last for an unknown encoding
        return []
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{_NAMESPACE}}}")
    return list(root.iter("Station"))


def _content(station: Element) -> str:
    return canonicalize(tostring(station), strip_text=True, exclude_attrs={"startDate"})


def _add_flat_response(response: Element) -> None:
    gain = {"Value": GAL_PER_M_S2 / GAL_PER_COUNT, "Frequency": 1}
    units = {"InputUnits": {"Name": "m/s**2"}, "OutputUnits": {"Name": "count"}}
    flat = {
        "PzTransferFunctionType": "LAPLACE (RADIANS/SECOND)",
        "NormalizationFactor": 1,
        "NormalizationFrequency": 1,
    }
    _add(response, InstrumentSensitivity=gain | units)
    _add(SubElement(response, "Stage", number="1"), PolesZeros=units | flat, StageGain=gain)


def _add(parent: Element, **children: object) -> None:
    for tag, content in children.items():
        child = SubElement(parent, tag)
        if isinstance(content, dict):
            _add(child, **content)
        else:
            child.text = str(content)
