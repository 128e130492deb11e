import numpy as np
import pytest

from formats.errors import InputError
from formats.records import ReadOptions, encode_mseed, find_records, read_record

STATED = ReadOptions(counts_per_m_s2=1e5)


@pytest.mark.parametrize("version", [2, 3])
def test_one_file_with_the_right_epoch_beside_it(files, version):
    files.write("stations.xml", files.stationxml(unit="cm/s^2", value=1000))
    options = ReadOptions(counts_per_m_s2=5, among_others=True)
    record = read_record(files.write("a", files.mseed(version=version)), options)
    files.assert_same(record)
    assert (record.station, record.start_time_s) == ("TST", 1_700_000_000)
    assert "--sensitivity was not used" in record.notes[0]


def test_three_files_oriented_by_dip(files):
    paths = [
        files.write(f"{code}.mseed", files.packets(code, axis))
        for axis, code in enumerate(("HN3", "HN2", "HN1"))
    ]
    with pytest.raises(InputError, match="which is vertical"):
        read_record(paths[0], STATED)
    xml = files.write("meta/a.xml", files.stationxml((("HN1", 0, 90), ("HN2", 246, 0), ("HN3", 336, 0))))
    files.assert_same(read_record(paths[0], ReadOptions(inventory=xml)), files.gal * [1, 1, -1])
    files.assert_same(read_record(files.folder), files.gal * [1, 1, -1])


def test_several_stations_and_a_seismometer_in_one_file(files):
    path = files.write("a", files.mseed() + files.mseed(station="TWO") + files.mseed(("HHN", "HHE", "HHZ")))
    found = find_records(path, STATED)
    assert [pending.name for pending in found] == [f"{path}:XX.TST..HN", f"{path}:XX.TWO..HN"]
    files.assert_same(found[1].load())


def test_two_events_of_one_station(files):
    for first in (0, 150):
        for axis, code in enumerate(("HNN", "HNE", "HNZ")):
            files.write(f"{first}.{code}", files.packets(code, axis, first, first + 90))
    early, late = find_records(files.folder, STATED)
    files.assert_same(early.load(), files.gal[:90])
    files.assert_same(late.load(), files.gal[150:240])


def test_unequal_channels_and_repeated_packets(files):
    north = files.packets("HNN", 0, 100) + files.packets("HNN", 0, 7, 130)
    path = files.write("a", north + files.packets("HNE", 1, 0, 290) + files.packets("HNZ", 2))
    record = read_record(path, STATED)
    files.assert_same(record, files.gal[7:290])
    assert record.start_time_s == pytest.approx(1_700_000_000.07, abs=1e-5)


@pytest.mark.parametrize(
    ("vertical", "message"),
    [
        (lambda f: b"", "missing: .* not HNZ"),
        (lambda f: f.packets("HNZ", 2, 0, 150), "HNZ: is truncated"),
        (lambda f: f.packets("HNZ", 2)[:-100], "truncated or damaged at byte"),
        (
            lambda f: f.packets("HNZ", 2, 0, 100) + f.packets("HNZ", 2, 160),
            "HNZ: has a gap of 0.600 s at 1.00 s",
        ),
        (lambda f: f.packets("HNZ", 2) + f.packets("HNZ", 0, 100), "HNZ: overlaps"),
        (lambda f: (z := f.packets("HNZ", 2))[:103] + bytes([z[103] ^ 1]) + z[104:], "checksum"),
    ],
)
def test_damage(files, vertical, message):
    with pytest.raises(InputError, match=message):
        read_record(files.write("a", files.mseed(("HNN", "HNE")) + vertical(files)), STATED)


def test_scale_is_never_guessed(files):
    path = files.write("a", files.mseed())
    with pytest.raises(InputError, match=r"--inventory.*--sensitivity"):
        read_record(path, ReadOptions(unit="gal"))
    with pytest.raises(InputError, match="velocity"):
        read_record(files.write("b", files.mseed(("HHN", "HHE", "HHZ"))), STATED)
    files.write("a.xml", files.stationxml(unit="M/S"))
    with pytest.raises(InputError, match="'M/S' by its StationXML"):
        read_record(path, STATED)
    files.write("a.xml", '<!DOCTYPE FDSNStationXML [<!ENTITY a "b">]><FDSNStationXML>&a;</FDSNStationXML>')
    with pytest.raises(InputError, match=r"a\.xml: is not usable"):
        read_record(path, STATED)


def recording(gal, rate_hz, clock_s=(0, 1, 2)):
    blocks = np.array_split(gal, 3)
    return b"".join(
        encode_mseed(b, rate_hz, 1.7e9 + t, "gate-12 駅") for b, t in zip(blocks, clock_s, strict=True)
    )


@pytest.mark.parametrize("rate_hz", [50, 100, 1000])
def test_own_recording_reads_back_here_and_in_obspy(files, rate_hz):
    obspy = pytest.importorskip("obspy")
    gal = np.random.default_rng(0).normal([0, 0, 980], 50, (3 * rate_hz, 3))
    path = files.write("event.mseed", recording(gal, rate_hz))
    record = read_record(path)
    assert (record.station, record.rate_hz, record.start_time_s, record.notes) == (
        "GATE1",
        rate_hz,
        1.7e9,
        (),
    )
    np.testing.assert_allclose(record.gal, gal, rtol=1e-7)
    stream = obspy.read(path)
    assert len(stream) == 3
    assert np.array_equal(stream.select(channel="HNE")[0].data, record.gal[:, 1])


def test_own_recording_opens_however_its_last_block_was_torn(files):
    whole = recording(files.gal, 100)
    for end in range(len(whole) * 2 // 3, len(whole), 37):
        files.assert_same(read_record(files.write("torn", whole[:end])), files.gal[:200])
    files.assert_same(read_record(files.write("torn", whole + bytes(4096))))


def test_own_recording_survives_a_clock_step(files):
    record = read_record(files.write("event", recording(files.gal, 100, clock_s=(0, 1, -58))))
    files.assert_same(record)
    assert "jumps by up to 60.00 s" in record.notes[0]
