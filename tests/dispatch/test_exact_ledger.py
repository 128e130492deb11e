"""What the ledger writes down, to the letter. `make mutation` needs these to be quick."""

from dispatch import booking
from dispatch.history import Entry
from dispatch.line_tables import LineTable, SectionTable
from dispatch.rows import Change
from dispatch.signing import closing
from tests.dispatch.short_line import alarm, beside, event, short_line, straight_route
from tests.dispatch.test_exact_desk import START_S, Rig, declined
from tests.dispatch.test_ledger import edited, heard, order, orders, restricted

EAST = [{"from_km": 2.0, "to_km": 3.0, "action": "inspect"}]


def last(rig, kind):
    entry = rig.settle().store.history(kinds=(kind,))[-1]
    return entry.by, entry.detail


def rows(rig):
    return [(row["cause"], row["gateway"], row["provisional"]) for row in rig.settle().current["rows"]]


def ids(rig):
    return {row["id"] for row in rig.settle().current["rows"]}


def test_the_history_names_who_gave_an_order_and_what_it_says():
    rig = Rig()
    given = order(rig, 1, 2)
    said = {"from_km": 1, "to_km": 2, "speed_kmh": 25, "note": "kink", "rows": [given.id], "sounds": True}
    assert last(rig, "slow_order") == ("ito", said)


def test_the_history_names_who_signed_and_for_which_earthquake():
    rig = Rig().quake(a=5.0)
    signed = rig.sign(0, 1.1, "slow", speed_kmh=25)
    by, detail = last(rig, "sign_off")
    assert (by, detail["of"], detail["sounds"]) == ("sato", [START_S], False)
    assert (signed.is_of(START_S), signed.is_of(START_S + 1)) == (True, False)
    assert (signed.action, rig.sign(0, 1.1).action) == (1, 0)


def test_a_silence_sounds_and_its_end_is_in_the_history():
    rig = Rig().quake(a=4.2)
    heard(rig)
    assert "restriction" in heard(rig.at(75, c=None))
    assert last(rig, "restricted")[1] == {"ranges": EAST, "gateways": ["c"]}
    assert last(rig.at(76), "settled")[1] == {"ranges": [EAST[0] | {"action": "clear"}], "gateways": ["c"]}


def test_an_unknown_stop_is_a_firm_row_that_sounds():
    rig = Rig()
    booking.book_unknown_stops(rig.desk.ledgers.first, ["c"], rig.now_s)
    assert (heard(rig), rows(rig)) == ({"restriction"}, [("silent", "c", False)])
    assert last(rig, "restricted")[1] == {"ranges": EAST, "gateways": ["c"]}


def test_a_silence_that_means_slow_running_has_its_sections_lowest_speed():
    section = SectionTable(name="all", from_km=0, to_km=3, slow=(4.0, 4.2), speeds_kmh=(55, 25), inspect=4.5)
    table = LineTable.model_construct(name="main", sections=(section,))
    rig = Rig()
    edited(rig, config=short_line(silent="slow").config, table=table)
    booking.book_silences(rig.desk.ledgers.first, ["c"], [], rig.now_s)
    assert [(row.action, row.speed_kmh) for row in rig.desk.ledgers.rows] == [("slow", 25)]


def test_a_withdrawal_brings_doubt_back_for_good():
    rig = Rig().quake(a=4.2).at(75, c=None).settle()
    rig.desk.withdraw(rig.sign(2, 3).id, "ito", rig.now_s)
    assert restricted(rig.at(76))[-1] == (2, 3, "inspect")


def test_a_row_keeps_its_id_while_it_is_provisional_and_gets_a_new_one_when_the_shaking_has_ended():
    rig = Rig().at(1).send(("b", alarm(START_S + 1))).at(2, a=None, b=3.0).at(6, a=None).settle()
    early = ids(rig)
    assert ids(rig.at(7, a=None, b=3.1)) >= early
    rig.send(("b", event(START_S + 1, 3.1, length_s=6))).at(70, a=None).settle()
    awaiting = {row["id"] for row in rig.current["rows"] if row["cause"] == "silent"}
    assert rig.current["final"] and awaiting and awaiting.isdisjoint(early)


def test_only_a_row_whose_gateway_is_missing_stays_provisional():
    rig = Rig().at(64, a=None).send(("c", event(START_S, 5.0, elapsed_s=64)))
    assert rows(rig) == [("silent", "a", True), ("shaking", "", False)]
    rig.at(65).send(("a", event(START_S, 2.5, elapsed_s=65)))
    assert last(rig, "settled")[1]["earthquake"] == START_S


def test_an_estimate_on_a_missing_gateways_track_waits_for_its_report():
    rig = Rig(method="paper").at(64, a=None).send(*((n, event(START_S, 5.0, elapsed_s=64)) for n in "bc"))
    assert rows(rig) == [("shaking", "a", True), ("shaking", "", False)]


def test_a_bare_range_lifts_an_order_from_within_the_sign_off_that_gave_it():
    rig = Rig().quake(a=5.0)
    rig.sign(0, 2, "slow", speed_kmh=25)
    hint = f"nothing from km 0 to 3 would be lowered; to lift the row {ids(rig).pop()}, name it"
    assert declined(rig.sign, 0, 3) == ("nothing", hint)
    rig.sign(0, 2)
    assert orders(rig) == []


def test_ground_off_the_route_gets_an_id_that_no_page_has_shown():
    rig = Rig()
    given = order(rig, 0, 3)
    edited(rig, route=straight_route(1), gateways=beside(0.5)).sign(0, 1, rows=[given.id])
    (stray,) = ids(rig)
    rig.sign(0, 1, rows=[stray])
    assert stray != given.id and last(rig, "sign_off")[1]["off_route"] == [{"from_km": 1, "to_km": 3}]


def test_sections_follow_who_is_absent():
    ledger = Rig().desk.ledgers.first
    spans = [int(ledger.watched_by(["b"], absent).sum()) for absent in ([], ["a"], ["a", "c"], ["a"])]
    assert spans == [11, 21, 30, 21]


def test_a_row_that_never_reached_the_disk_is_simply_forgotten():
    row, change = order(Rig(), 0, 1), Change()
    change.add(row)
    change.remove(row)
    assert not change


def test_no_summary_lowers_an_estimate_while_another_gateway_has_only_a_lower_bound():
    rig = Rig().at(0).at(1, a=4.6).send(("c", alarm(START_S + 1))).at(2).at(9, c=None).settle()
    rig.send(("a", event(START_S + 1, 4.2, length_s=5))).settle()
    assert (rig.current["values"]["a"], rig.listed) == (4.2, "I . I?")


def test_a_whole_row_that_was_closed_meanwhile_is_not_closed_again():
    rig = Rig().quake(a=5.0)
    ledger = rig.desk.ledgers.first
    seen = [(row, ledger.under([row])) for row in ledger.rows]
    rig.sign()
    entry = Entry(rig.now_s, "sign_off", "ito")
    assert declined(ledger.whole.record, entry, lambda n: closing(ledger, seen, n, rig.now_s))[0] == "changed"
