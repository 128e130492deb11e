"""Synthetic files of the kinds that were once misread. Each wave holds the motion of reference.csv."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from dispatch.config import load_line
from formats.errors import InputError
from formats.line.route_file import read_route
from formats.prediction_tables import read_sites
from formats.records import ReadOptions, read_record
from quakegate.cli import build_app

SAMPLES = Path(__file__).with_name("samples")
REFERENCE = np.loadtxt(SAMPLES / "reference.csv", delimiter=",", skiprows=1)[:, 1:]
TURNED = REFERENCE[:, [1, 0, 2]]  # the first horizontal holds the weaker motion
RATE = {"rate_hz": 100}


def printed(*words):
    done = CliRunner().invoke(build_app(), [*map(str, words), "--json"])
    assert done.exit_code == 0, done.output
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("name", "options", "gal"),
    [
        ("axis-names/letter-then-kanji.csv", {}, TURNED),
        ("axis-names/letter-then-kanji-2.csv", {}, TURNED),
        ("axis-names/legend-above.csv", {}, TURNED),
        ("axis-names/hioki-channel-table.csv", {}, REFERENCE),
        ("loggers/hioki-comment-row.csv", {}, 4 * REFERENCE),
        ("loggers/keyence.csv", {}, REFERENCE),
        ("loggers/unit-one-character.csv", {}, REFERENCE),
        ("excel/minutes-only.csv", RATE, REFERENCE),
        ("excel/unix-ms-rounded.csv", RATE, REFERENCE),
        ("excel/mmss-over-the-hour.csv", RATE, REFERENCE),
        ("excel/serial-days.csv", {}, REFERENCE),
        ("excel/am-pm.csv", {}, REFERENCE),
        ("excel/notes-beside.csv", {}, REFERENCE),
        ("one-component/time-and-gal.csv", {"axis": "ns"}, REFERENCE * [1, 0, 0]),
        ("obspy/three-channels.slist", {"unit": "gal"}, REFERENCE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wave_is_read_rightly_with_no_note(name, options, gal):
    if name.startswith("obspy"):
        pytest.importorskip("obspy")
    record = read_record(SAMPLES / name, ReadOptions(**options))
    np.testing.assert_allclose(record.gal, gal, atol=0.005)
    assert (record.rate_hz, record.notes) == (100, ())


@pytest.mark.parametrize(
    ("name", "note"),
    [("keyence-unnamed", "'V01' as NS, 'V02' as EW, 'V03' as UD"), ("2khz", "decimated to 1000 Hz")],
)
def test_a_wave_is_read_with_a_note(name, note):
    assert note in read_record(SAMPLES / f"loggers/{name}.csv").notes[-1]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("loggers/hioki-comment-row.csv", {"unit": "gal"}, "states the unit m/s2, but --unit is gal"),
        ("loggers/kyowa-strain.csv", {"unit": "gal"}, "'με' is not a unit of acceleration"),
        ("one-component/time-and-gal.csv", {}, "holds one component.*--axis"),
        ("one-component/blocks.ac", {}, "one component wrapped over 8 columns"),
        ("one-component/blocks.ac", {"columns": "1,2,3"}, "one component wrapped over 8 columns"),
    ],
)
def test_a_wave_is_refused(name, options, cause):
    with pytest.raises(InputError, match=cause):
        read_record(SAMPLES / name, ReadOptions(**options))


def test_one_block_saved_alone_is_played_as_advised(tmp_path):
    lines = (SAMPLES / "one-component/blocks.ac").read_text().splitlines(keepends=True)
    (tmp_path / "ns.txt").write_text("".join(lines[:77]))
    record = read_record(tmp_path / "ns.txt", ReadOptions(100, "gal", axis="ns"))
    np.testing.assert_allclose(record.gal, REFERENCE * [1, 0, 0])


def test_replay_stops_trains_for_one_component():
    (report,) = printed("replay", SAMPLES / "one-component/time-and-gal.csv", "--axis", "ew")
    assert report["pga_5hz_gal"] == pytest.approx(abs(REFERENCE).max(), rel=0.02)
    assert report["exceeded_s"]["ri"] <= report["stop_s"] <= report["exceeded_s"]["pga_5hz"] + 0.5


@pytest.mark.parametrize(
    ("name", "first_km", "last_km", "note"),
    [
        ("start-km-on-each-piece.geojson", 100, 111.1, ""),
        ("kp-km.csv", 100, 110, ""),
        ("abandoned-extension.geojson", 0, 11.1, "11.1 km marked railway=abandoned"),
        ("razed-shortcut.geojson", 0, 18.9, "5.6 km marked railway=razed"),
        ("mistyped-point.csv", 0, 180.1, "turns back on itself"),
        ("rows-out-of-order.csv", 0, 25, "turns back on itself"),
        ("negative-post.csv", -0.5, 9.5, ""),
        ("post-with-cm.csv", 100, 110, ""),
        ("overlap.csv", 100, 110, "step back by 5 m"),
    ],
)
def test_a_route_is_read(caplog, name, first_km, last_km, note):
    route = read_route(SAMPLES / "routes" / name)
    assert route.km[[0, -1]] == pytest.approx([first_km, last_km], abs=0.05)
    assert note in caplog.text and len(caplog.records) == bool(note)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("overpass.json", "Overpass JSON.*GeoJSON"), ("plane-coordinates.geojson", "crs.*6677")],
)
def test_a_route_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        read_route(SAMPLES / "routes" / name)


def test_an_area_is_a_code_or_is_refused_by_line(tmp_path):
    header, *rows = (SAMPLES / "area/sites.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    path = tmp_path / "sites.csv"
    path.write_text(header + "".join(rows[:3]), encoding="utf-8")
    sites = printed("predict", "--sites", path, "--eew", SAMPLES / "area/telegram.xml")
    assert [(site["area"], site["stop"]) for site in sites] == [("622", True)] * 3
    for row in rows[3:]:
        path.write_text(header + rows[0] + row, encoding="utf-8")
        with pytest.raises(InputError, match=r"line 3, column area: .* three digits"):
            read_sites(path)


def test_a_configuration_in_a_guessed_encoding_gets_a_note(caplog):
    load_line(SAMPLES / "line-name-cp949.toml")
    assert "if the text on line 1 is garbled, save the file as UTF-8" in caplog.text
