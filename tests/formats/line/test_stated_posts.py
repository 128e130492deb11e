"""Whatever a route or a table of sites says about a post, a track or a code is used, or else reported."""

import json
import random

import pytest

from formats.errors import InputError
from formats.line.route_file import read_route
from formats.prediction_tables import read_sites

KM_PER_DEGREE = 111.195
KNOWN = ["km", "KP", "キロ程", "キロポスト", "Chainage", "km post", "ＫＰ"]


def written(chance, km):
    whole, metres = divmod(round(abs(km) * 1000), 1000)
    forms = [
        "{}k{:03}m",
        "{}K{:03}",
        "{}km{:03}m",
        "{}+{:03}",
        "{}k{:03}m00",
        "{}k{}m",
        "{}.{:03}",
        "{}.{:03}km",
    ]
    return "-" * (km < 0) + chance.choice(forms).format(whole, metres)


def table(path, name, posts, along_km=(0, 4.05, 9, 12.5)):
    rows = (f"{post},{36 + km / KM_PER_DEGREE:.6f},139\n" for post, km in zip(posts, along_km, strict=True))
    path.write_text(f"{name},lat,lon\n" + "".join(rows), encoding="utf-8")
    return path


def test_posts_under_any_name_are_used_or_reported_and_the_advice_works(tmp_path, caplog):
    chance = random.Random(0)
    for _ in range(100):
        caplog.clear()
        start_km, known = chance.choice([-0.5, 7.2, 100, 512.345]), chance.random() < 0.5
        name = chance.choice(KNOWN) if known else "".join(chance.choices("bcfjqw位置標", k=3))
        posts = [written(chance, start_km + km) for km in (0, 4.05, 9, 12.5)]
        route = read_route(table(tmp_path / "a", name + chance.choice(["", "(km)", " [km]", "_km"]), posts))
        assert ("rename it so" in caplog.text) != known, name
        route = route if known else read_route(table(tmp_path / "a", "km", posts))
        assert route.km - start_km == pytest.approx([0, 4.05, 9, 12.5], abs=1e-6), posts


@pytest.mark.parametrize(
    ("name", "cells", "noted"),
    [
        ("距離(m)", [100_000, 104_050, 109_000, 112_500], True),
        ("where", [100_000, 104_050, 109_000, 112_500], True),
        ("Station", [100, 104.05, 109, 112.5], True),
        ("No", [1, 2, 3, 4], False),
        ("height", [12, 40, 31, 55], False),
    ],
)
def test_other_columns_get_a_note_only_if_they_may_be_posts(tmp_path, caplog, name, cells, noted):
    assert read_route(table(tmp_path / "a", name, cells)).km[0] == 0
    assert len(caplog.records) == noted


@pytest.mark.parametrize("name", ["KP(m)", "キロ程 [m]", "chainage_m"])
def test_posts_in_metres_are_used(tmp_path, caplog, name):
    route = read_route(table(tmp_path / "a", name, [112_500, "108k450m", "", 100_000]))
    assert route.km == pytest.approx([100, 103.5, 108.45, 112.5], abs=1e-3) and not caplog.records


@pytest.mark.parametrize(
    ("kind", "coordinates", "key", "value"),
    [
        ("LineString", [[139, 36.1], [139, 36.2]], "fclass", "abandoned"),
        ("LineString", [[139, 36.1], [139, 36.2]], "start_m", 11_100),
        ("Point", [139, 36.1], "railway:position", "111.1"),
    ],
)
def test_a_property_that_is_not_used_is_named(tmp_path, kind, coordinates, key, value):
    track = {"type": "LineString", "coordinates": [[139, 36], [139, 36.1]]}
    other = {"type": kind, "coordinates": coordinates, "properties": {key: value}}
    (tmp_path / "a").write_text(json.dumps({"features": [track, other]}))
    route = read_route(tmp_path / "a")
    assert len(route.notes) == 1 and key in route.notes[0] and not route.landmarks


@pytest.mark.parametrize(
    ("name", "code", "note"),
    [
        ("area", 622, ""),
        ("area", 681, "line 2"),
        ("area", 623, "line 2"),
        ("지역", 622, "rename"),
        ("z", 9, ""),
    ],
)
def test_a_code_that_can_match_no_forecast_is_reported(tmp_path, caplog, name, code, note):
    (tmp_path / "a").write_text(f"station,lat,lon,{name}\na,33,132,{code}\nb,33,132,{code}\n", "utf-8")
    read_sites(tmp_path / "a")
    assert note in caplog.text and len(caplog.records) == bool(note)


def test_the_advice_on_a_long_overlap_works(tmp_path):
    with pytest.raises(InputError, match=r"line 4.*leave empty"):
        read_route(table(tmp_path / "a", "km", [100, 105, 104.5, 109.5], (0, 5, 5, 10)))
    assert read_route(table(tmp_path / "a", "km", [100, 105, "", 109.5], (0, 5, 5, 10))).km[-1] == 109.5


@pytest.mark.parametrize("wrong", range(6))
def test_a_mistyped_point_is_reported_wherever_it_is(tmp_path, wrong):
    rows = (f"{36 + row * 0.03},{139.4 - (row == wrong)}\n" for row in range(6))
    (tmp_path / "a").write_text("lat,lon\n" + "".join(rows))
    assert f"({36 + wrong * 0.03:.4f} 138.4000)" in read_route(tmp_path / "a").notes[0]


def way(from_km, to_km, **properties):
    points = [[139, 36 + km / KM_PER_DEGREE] for km in (from_km, to_km)]
    return {"properties": properties, "geometry": {"type": "LineString", "coordinates": points}}


def geojson(tmp_path, *features, **top):
    (tmp_path / "a").write_text(json.dumps({"type": "FeatureCollection", "features": features, **top}))
    return read_route(tmp_path / "a")


def test_track_that_is_not_running_is_left_out_however_it_is_tagged(tmp_path):
    chance = random.Random(0)
    for _ in range(25):
        stage = chance.choice(["abandoned", "razed", "disused", "dismantled", "proposed", "construction"])
        tags = chance.choice(
            [{"railway": stage}, {f"{stage}:railway": "rail"}, {"railway": "platform"}, {"highway": "path"}]
        )
        as_text = ",".join(f'"{key}"=>"{value}"' for key, value in tags.items())
        tags = chance.choice([tags, {"tags": tags}, {"other_tags": as_text}])
        live = [
            way(0, 2, railway="rail"),
            way(2, 3, railway="rail", **{"disused:railway": "tram"}),
            way(3, 4),
        ]
        route = geojson(tmp_path, *chance.sample([*live, way(4, 6, **tags)], 4))
        assert route.km[-1] == pytest.approx(4, abs=0.01), tags
        assert len(route.notes) == 1 and "2.0 km marked" in route.notes[0]


def test_a_line_that_is_all_proposed_is_still_assessed(tmp_path):
    assert "assessed all the same" in geojson(tmp_path, way(0, 5, railway="proposed")).notes[0]


def test_each_piece_may_state_its_post_in_any_order(tmp_path):
    chance = random.Random(0)
    for sign in (1, -1) * 3:
        pieces = [way(sign * km, sign * (km + 2), start_km=100.0 + km, end_km=102.0 + km) for km in (0, 2, 4)]
        route = geojson(tmp_path, *chance.sample(pieces, 3))
        assert (route.km[0], route.lat[0], route.notes) == (100, 36, ())


@pytest.mark.parametrize(
    ("features", "top", "note"),
    [
        ([way(0, 2, start_km=100), way(2, 4, start_km=150)], {}, "does not bear out start_km 150"),
        ([way(0, 2), way(2, 4, start_km=102)], {}, "does not bear out start_km 102"),
        ([way(0, 2, end_km=102)], {}, "does not bear out end_km 102"),
        ([way(0, 2, 起点キロ程="100k000m", length_km=2)], {}, "the property 起点キロ程 is ignored"),
        ([way(0, 2)], {"properties": {"start_km": 100}}, "start_km is ignored"),
        (
            [way(0, 2)],
            {"crs": {"type": "name", "properties": {"name": "EPSG:4301"}}},
            "its crs is 'EPSG:4301'",
        ),
    ],
)
def test_what_geojson_says_in_vain_is_reported(tmp_path, features, top, note):
    (only,) = geojson(tmp_path, *features, **top).notes
    assert note in only


def test_an_area_under_any_name_and_in_any_form_is_used_or_reported(tmp_path, caplog):
    chance = random.Random(0)
    for _ in range(60):
        caplog.clear()
        code = chance.randrange(100, 1000)
        good = chance.choice(["{}", "{:.1f}", "{:05}", " {} ", "{:.2E}", "'{}"]).format(code)
        cell = chance.choice([good, good, f"{code}.5", f"{code}0", f"{code} 南予", f"{code // 10}"])
        name = chance.choice(["area", "Area Code", "区域コード", "JMA area", "予報区", "地域", "eew_code"])
        (tmp_path / "a").write_text(f"station,lat,lon,{name}\nA,33,132,{cell}\n", encoding="utf-8")
        try:
            (site,) = read_sites(tmp_path / "a")
        except InputError as error:
            assert cell != good and "line 2" in str(error)
        else:
            assert (site.area == str(code) and cell == good) or (site.area is None and name in caplog.text)
