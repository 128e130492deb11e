"""One sensor's channels, and the StationXML that gives their scale and directions."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from formats.records.units import GAL_PER_M_S2
from formats.sds.packing import GAL_PER_COUNT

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

    def station_xml(self, created: str) -> bytes:
        """It has no dates of validity, so that it also fits samples with a wrong clock's times."""
        root = Element("FDSNStationXML", xmlns="http://www.fdsn.org/xml/station/1", schemaVersion="1.1")
        _add(root, Source="quakegate", Created=created)
        station = SubElement(SubElement(root, "Network", code=self.network), "Station", code=self.station)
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
        indent(root)
        return tostring(root, "UTF-8", xml_declaration=True)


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
