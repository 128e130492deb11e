"""Several lines, their sections, and gateways out of service. None of them may clear shaken track."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bench.line.metro import write_metro
from dispatch.config import load_line
from dispatch.inspection_lists import Desk
from dispatch.line_tables import LineTable
from dispatch.web.page_data import route_view
from firmware.telemetry.formats import State
from formats.errors import InputError
from hazard.line.route import Route
from tests.dispatch.short_line import GATEWAYS, NAMES, ROUTE, alarm, event, short_line, straight_route
from tests.dispatch.test_exact_desk import START_S, Rig, declined
from tests.dispatch.test_ledger import KEY, heard
from tests.dispatch.test_ledger_holds import STOP, reset, run

# It leaves at c, and runs away from the others.
BRANCH = Route(np.array([10.0, 11.0]), np.full(2, GATEWAYS.lat[2]), np.array([138, 138.0111]))
SOFT = {
    "name": "soft",
    "from_km": 0.25,
    "to_km": 0.75,
    "slow": [3, 3.5],
    "speeds_kmh": [55, 25],
    "inspect": 4,
}


def table(name, **settings):
    return LineTable(name=name, route=Path(), **settings)


class Network(Rig):
    def restart(self, main=None, others=None, route=ROUTE, **settings):
        route = replace(route, landmarks=(("x", 1.25), ("y", 2.2)))
        branch = ((table("branch", gateways=("c",)), BRANCH),) if others is None else others
        line = replace(
            short_line(route, **settings), table=table(**{"name": "main"} | (main or {})), others=branch
        )
        self.desk = Desk(line, self.store, self.now_s)
        return self.send(*((name, State(state="RUN")) for name in NAMES))

    @property
    def restricted(self):
        ranges = (self.settle().current or {}).get("ranges", [])
        return [
            (one["line"], one["from_km"], one["to_km"], one.get("speed_kmh", one["action"]))
            for one in ranges
            if one["action"] != "clear"
        ]

    def take_out(self, name, hours=4):
        self.desk.out_of_service.take_out(name, "servicing", hours, "sato", self.now_s)
        return self.settle()

    def shaken(self, seconds, **values):
        """Those that are None are not heard at all."""
        self.at(seconds + 64, **{name: None for name, value in values.items() if value is None})
        told = [(n, event(START_S + seconds, v, elapsed_s=64)) for n, v in values.items() if v is not None]
        return self.send(*told).settle()


def test_a_junction_restricts_both_lines_and_each_is_signed_off_by_itself():
    rig = Network(key=KEY).quake(c=5.0).send(("c", STOP))
    assert rig.restricted == [("main", 2, 3, "inspect"), ("branch", 10, 11, "inspect")]
    assert [declined(rig.sign, 2, 3, line=line)[0] for line in (None, "other", "branch")] == [
        "line",
        "line",
        "range",
    ]
    signed = rig.sign(2, 3, line="main", basis=rig.current["basis"])
    assert rig.restart(key=KEY).at(65).send(("c", STOP)).restricted == [("branch", 10, 11, "inspect")]
    assert "km 10 to 11 of branch" in declined(reset, rig, "c")[1]
    rig.desk.withdraw(signed.id, "ito", rig.now_s)
    assert len(rig.restricted) == 2
    entries = rig.store.history(kinds=("restricted", "sign_off", "withdrawn"))
    assert [entry.detail["line"] for entry in entries] == ["main", "branch", "main", "main"]


def test_a_junctions_silence_puts_both_lines_in_doubt_and_so_a_line_added_meanwhile():
    rig = Network(others=()).quake(a=3.0)
    run(rig, 200, 220, 10, c=None)
    assert rig.restricted == [("main", 2, 3, "inspect")]
    run(rig.restart(), 220, 240, 10, c=None)
    assert rig.restricted[-1] == ("branch", 10, 11, "inspect")


def test_rows_follow_their_ground_when_lines_are_renamed_swapped_or_divided():
    rig = Network().at(1)
    rig.desk.order_slow(0.5, 2.9, 25, "ito", rig.now_s, "kink", "main")
    assert rig.restart(main={"name": "renamed"}).restricted[0] == ("renamed", 0.5, 2.9, 25)
    swapped = rig.restart(main={"name": "branch"}, others=((table("main"), BRANCH),)).restricted
    assert any(line == "branch" and first <= 0.5 and last >= 2.9 for line, first, last, _ in swapped)

    rig = Network(others=()).at(1)
    rig.desk.order_slow(0.5, 2.9, 25, "ito", rig.now_s, "kink", "main")
    ends = ROUTE.at(np.array([2.0, 3.0]))
    divided = {"route": straight_route(2), "others": ((table("north"), Route.through(ends.lat, ends.lon)),)}
    assert rig.restart(**divided).restricted[-1] == ("north", 0, 1, 25)
    rig.sign(0, 1, line="north")
    assert [one[0] for one in rig.restart(**divided).restricted] == ["main"]  # it is copied only once


@pytest.mark.parametrize(("value", "expected"), ((2.9, []), (3.0, [55]), (3.5, [25]), (4.0, ["inspect"])))
def test_a_section_has_its_own_limits_up_to_the_100_m_in_which_it_ends(value, expected):
    rig = Network(main={"sections": [SOFT]}).quake(a=value)
    assert [one[1:] for one in rig.restricted if one[3] != "slow"] == [(0.2, 0.8, each) for each in expected]


def test_live_peaks_at_a_sections_limit_open_an_earthquake_and_a_lower_speed_sounds_after_a_sign_off():
    rig = Network(main={"sections": [SOFT]}).at(0).at(1, a=3.1)
    assert rig.restricted == [("main", 0.2, 0.8, 55)]
    rig.at(2).at(70).settle().sign(line="main")
    heard(rig)
    rig.send(("a", event(START_S + 1, 3.6, elapsed_s=69)))
    assert (rig.restricted, heard(rig)) == ([("main", 0.2, 0.8, 25)], {"restriction"})


def test_doubt_and_a_sign_off_with_no_speed_take_the_sections_slowest():
    rig = Network(main={"sections": [SOFT]}, silent="slow").shaken(0, a=None, b=3.0)
    assert ("main", 0.2, 0.8, 25) in rig.restricted
    rig = Network(main={"sections": [SOFT]}).quake(a=4.2)
    assert rig.sign(0.2, 0.8, "slow", line="main").speed_kmh == 25


def test_rounding_goes_outward_to_one_block_and_no_further():
    assert Network(main={"round_to": "stations"}).quake(a=5.0).restricted == [("main", 0, 1.3, "inspect")]
    rig = Network(main={"round_to": "stations"}).quake(b=3.0)
    run(rig, 200, 220, 10, a=None)
    assert rig.restricted == [("main", 0, 1.3, "inspect")]
    rig = Network(main={"round_to": "sections", "sections": [SOFT]}).quake(a=3.2)
    assert rig.restricted == [("main", 0.2, 0.8, 55)]


@pytest.mark.parametrize("method", ("section", "paper", "kriging"))
def test_neither_rounding_nor_an_absence_lowers_what_was_measured(method):
    random = np.random.default_rng(1)
    plain, rounded = (
        Network(method=method, main={"sections": [SOFT], "round_to": to}).desk._line
        for to in (None, "stations")
    )
    for values in random.uniform(2.5, 5.2, (12, 3)):
        usual = plain.assess_lines("intensity", values)
        for other in (
            rounded.assess_lines("intensity", values),
            plain.assess_lines("intensity", values, absent="b"),
        ):
            assert all(
                (a.segments.grade >= b.segments.grade).all() for a, b in zip(other, usual, strict=True)
            )


def test_the_silence_of_a_gateway_out_of_service_restricts_nothing_until_it_is_put_back():
    rig = Network().at(1).take_out("c").send(("c", State(state="OFFLINE", time_s=START_S)))
    run(rig.shaken(100, a=1.5, b=1.5, c=None), 170, 200, 10, c=None)
    assert (rig.restricted, heard(rig)) == ([], set())
    run(rig.restart(), 200, 220, 10, c=None)
    assert rig.restricted == [] and rig.snapshot.state["gateways"][2]["out_of_service"]["by"] == "sato"
    rig.desk.out_of_service.put_back("c", "ito", rig.now_s)
    assert (len(rig.restricted), heard(rig)) == (2, {"lost", "restriction"})


def test_its_track_takes_its_neighbours_shaking_with_a_margin_and_their_doubt():
    on_c = [("main", 2, 3, "slow"), ("branch", 10, 11, "slow")]
    assert Network().at(1).take_out("c").shaken(100, b=3.7, c=None).restricted == on_c
    rig = Network().at(1).take_out("c").shaken(100, a=3.0, b=None, c=None)
    assert rig.restricted == [("main", 1, 3, "inspect"), ("branch", 10, 11, "inspect")]


def test_an_order_lifts_nothing_and_excuses_no_earlier_earthquake():
    rig = Network().shaken(0, a=3.0, c=None)
    before = rig.restricted
    assert rig.take_out("c").at(80, c=None).restricted == before != []
    late = Network().at(30, c=None).take_out("c").shaken(0, a=3.0, c=None)
    assert late.restricted == before


def test_a_neighbour_that_is_already_silent_puts_the_track_passed_to_it_in_doubt():
    rig = Network().quake(a=3.0)
    run(rig, 200, 220, 10, b=None)
    assert rig.take_out("c").restricted == [("main", 1, 3, "inspect"), ("branch", 10, 11, "inspect")]


def test_what_it_still_reports_restricts_and_its_relay_is_not_counted_on():
    rig = Network().at(1).take_out("c").shaken(100, c=5.0).send(("c", STOP))
    assert rig.restricted == [("main", 2, 3, "inspect"), ("branch", 10, 11, "inspect")]
    assert len(rig.snapshot.state["unheld"]) == 2 and "stop" in heard(rig)


def test_one_that_alarms_and_then_falls_silent_is_not_excused():
    rig = Network().at(1).take_out("c").at(100).send(("c", alarm(START_S + 100))).shaken(100, a=3.0, c=None)
    assert rig.restricted == [("main", 2, 3, "inspect"), ("branch", 10, 11, "inspect")]


def test_one_that_alarms_and_reads_low_lowers_nothing():
    """Its sensor may be loose, or on a bench."""
    unheard = Network().at(1).take_out("c").shaken(100, a=5.0, b=5.0, c=None)
    rig = Network().at(1).take_out("c").at(100).send(("c", alarm(START_S + 100)))
    assert rig.shaken(100, a=5.0, b=5.0, c=3.8).restricted == unheard.restricted
    assert rig.restricted == [("main", 0, 3, "inspect"), ("branch", 10, 11, "inspect")]


def test_a_lower_bound_below_its_neighbours_still_restricts_its_section():
    line = short_line(silent="slow")
    found = line.assess("intensity", np.array([5.5, np.nan, 5.5]), np.array([np.nan, 5.0, np.nan]))
    assert found.total_km("inspect") == 3


def test_an_order_is_refused_or_ceases_to_excuse_where_track_is_too_far_from_the_rest():
    rig = Network(cover_km=1.6).at(1).take_out("c")
    code, text = declined(rig.take_out, "b")
    assert code == "cover" and "km 3 of main would be 2.5 km" in text
    assert [declined(rig.take_out, *bad)[0] for bad in (["z"], ["a", 0], ["a", 1e4])] == [
        "unknown",
        "invalid",
        "invalid",
    ]
    assert ("main", 2.7, 3, "inspect") in rig.restart(cover_km=1.25).shaken(100, a=3.0, c=None).restricted
    assert declined(Network().at(1).take_out("a").take_out("b").take_out, "c")[0] == "cover"


def test_an_overdue_order_and_a_bypass_switch_sound_every_hour():
    rig = Network().at(1).take_out("c", 0.5).send(("a", State(state="RUN", warnings=["bypassed"])))
    sounded = [heard(rig.at(seconds, c=None)) for seconds in (2, 1802, 1900, 3700, 5500)]
    assert sounded == [{"warning"}, {"overdue"}, set(), {"warning"}, {"overdue"}]
    rig.take_out("c", 24).send(("a", State(state="RUN")))
    assert heard(rig.at(20_000, c=None)) == set()


def test_a_bypassed_gateway_holds_no_track():
    rig = Network().quake(a=5.0).send(("a", STOP)).settle()
    assert rig.snapshot.state["unheld"] == []
    rig.send(("a", STOP.model_copy(update={"warnings": ["bypassed"]}))).settle()
    assert rig.snapshot.state["unheld"] == [{"from_km": 0, "to_km": 1.1, "line": "main"}]


def configured(folder, text):
    """A published route: 20 km east, with a branch north that has a twig of its own."""
    tracks = [[[139, 36], [139.22, 36]], [[139.11, 36], [139.11, 36.06]], [[139.11, 36.04], [139.125, 36.04]]]
    stations = {"West": [139, 36], "Fork": [139.11, 36], "East": [139.22, 36], "North": [139.11, 36.06]}
    features = [{"geometry": {"type": "LineString", "coordinates": track}} for track in tracks]
    features += [
        {"geometry": {"type": "Point", "coordinates": at}, "properties": {"name": n}}
        for n, at in stations.items()
    ]
    (folder / "r.geojson").write_text(json.dumps({"features": features}))
    (folder / "g.csv").write_text("station,lat,lon\nfork,36,139.11\neast,36,139.2\n")
    (folder / "line.toml").write_text(
        f'gateways = "g.csv"\n[[lines]]\nname = "Main"\nroute = "r.geojson"\n{text}'
    )
    return load_line(folder / "line.toml")


def test_branches_become_lines_and_only_uncovered_track_is_left_out(tmp_path, caplog):
    lines = route_view(configured(tmp_path, "branches = true"))["lines"]
    assert [one["name"] for one in lines[:2]] == ["Main", "Main / North"] and len(lines) == 3
    assert [mark["name"] for mark in lines[1]["landmarks"]] == ["Fork", "North"]
    assert [[g["name"] for g in one["gateways"]] for one in lines] == [["fork", "east"], ["fork"], ["fork"]]
    assert not any(one["left_out"] for one in lines) and "NOT ASSESSED" not in caplog.text
    named = '[[lines]]\nname = "B"\nroute = "r.geojson"\nroute_between = ["Fork", "North"]'
    left = [one["left_out"] for one in route_view(configured(tmp_path, named))["lines"]]
    assert left[1] is None and 0.9 < left[0]["length_km"] < 1.5 and "NOT ASSESSED" in caplog.text


def section(**changes):
    return "[[lines.sections]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in (SOFT | changes).items())


@pytest.mark.parametrize(
    ("text", "error"),
    (
        (section(slow=[3.5, 3]), "must rise"),
        (section(speeds_kmh=[25, 55]), "must fall"),
        (section(speeds_kmh=[25]), "one of speeds_kmh for each"),
        (section(inspect=12), "is it for another index"),
        (section(to_km="38k200m"), "goes beyond"),
        (section() + section(from_km=0.5), "overlap"),
        ('round_to = "sections"', "needs"),
        ('gateways = ["nobody"]', "not in the table"),
        ('[[lines]]\nname = "Main"\nroute = "r.geojson"', "2 lines are called"),
    ),
)
def test_a_mistake_in_the_lines_is_refused_with_its_cause(tmp_path, text, error):
    with pytest.raises(InputError, match=error):
        configured(tmp_path, text)


def test_the_demos_network_has_nine_lines_that_share_36_gateways(tmp_path):
    line = load_line(write_metro(tmp_path))
    serves = np.sum([one.layout.trackside for one in line.lines], axis=0)
    assert (len(line.lines), len(serves), serves.min()) == (9, 36, 1) and serves.max() >= 3
