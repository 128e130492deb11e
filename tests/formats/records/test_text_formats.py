import pytest

from formats.errors import InputError
from formats.records import ReadOptions, find_records, read_record
from formats.shake_packet import parse_packet


def edit(path, change):
    path.write_text(change(path.read_text()))


def test_knet_from_any_of_its_files(files):
    for path in files.knet():
        record = read_record(path)
        files.assert_same(record)
        assert (record.name, record.station, record.start_time_s) == (str(path), "TST001", 1_700_000_000)


def test_kiknet_sensors_stay_apart(files):
    files.knet(suffix="2")
    files.counts //= 10
    files.knet(suffix="1")
    borehole, surface = (pending.load() for pending in find_records(files.folder))
    assert (borehole.station, surface.station) == ("TST001 (borehole)", "TST001")
    files.assert_same(surface)
    files.assert_same(borehole, files.counts / 1000)


def test_knet_renamed_or_copied(files):
    for path, name in zip(files.knet(), ("north.txt", "second file", "z"), strict=True):
        path.rename(files.folder / name)
    files.assert_same(read_record(files.folder / "z"))
    files.knet("copy/a")
    files.knet("copy/b")
    assert len([pending.load() for pending in find_records(files.folder / "copy")]) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "", r"EW component \(TST001.EW\) is missing"),
        (lambda text: text.replace("TST001", "TST002"), "EW component"),
        (lambda text: text[:-200], r"TST001.EW: is truncated: \d+ of 300"),
        (lambda text: text[:-3], "TST001.EW: is truncated inside"),
        (lambda text: text[:-3] + "x\n", "TST001.EW: line 47: .* is not a number"),
    ],
)
def test_knet_damage_names_the_component(files, change, message):
    north, east, _ = files.knet()
    edit(east, change)
    with pytest.raises(InputError, match=message):
        read_record(north)


def test_in_a_folder_options_give_way_to_a_format_that_states_its_own(files):
    record = read_record(files.knet()[0].parent, ReadOptions(rate_hz=200, unit="g"))
    files.assert_same(record)
    assert [note.split()[0] for note in record.notes] == ["--rate", "--unit"]


@pytest.mark.parametrize("encoding", ["cp932", "utf-8", "utf-16"])
@pytest.mark.parametrize(
    "save",
    [
        str,
        lambda text: "Downloaded\n\n" + text.replace("\n", ",,,\r\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").rstrip(),
    ],
)
def test_jma(files, save, encoding):
    record = read_record(files.write("a.csv", save(files.jma_text()), encoding))
    files.assert_same(record)
    assert (record.station, record.start_time_s, record.notes) == ("9Z9", 1_700_000_000, ())


def test_jma_truncated(files):
    whole_rows = "".join(files.jma_text().splitlines(keepends=True)[:-5])
    assert "truncated" in read_record(files.write("a.csv", whole_rows)).notes[0]
    with pytest.raises(InputError, match="truncated in line 302"):
        read_record(files.write("a.csv", whole_rows[:-2]))


@pytest.mark.parametrize("old", [False, True])
def test_peer(files, old):
    for path in files.peer(old=old, directions=("021", "291", "DWN"), lengths=(300, 297, 299)):
        record = read_record(path)
        files.assert_same(record, files.gal[:297] * [1, 1, -1])
        assert record.station == "HILL"
        assert "0.03 s" in record.notes[0]


def test_peer_velocity_is_passed_over_or_refused(files):
    text = files.peer()[0].read_text().replace("ACCELERATION", "VELOCITY").replace("OF G", "OF CM/S")
    velocity = files.write("RSN1_TESTNS.VT2", text)
    files.assert_same(read_record(files.folder))
    with pytest.raises(InputError, match="not acceleration"):
        read_record(velocity)


def test_peer_damage_names_the_component(files):
    north, east, up = files.peer()
    edit(east, lambda text: text[:-2])
    with pytest.raises(InputError, match=r"EW\.AT2: is truncated inside"):
        read_record(north)
    up.unlink()
    with pytest.raises(InputError, match="vertical component"):
        read_record(north)


def test_shake_with_packets_repeated_and_out_of_order(files):
    lines = files.shake_lines()
    path = files.write("cast", "".join([*lines[8:], *lines[:12], "TERM\n"]))
    files.assert_same(read_record(path), files.counts * 100 / 3.8e5)
    files.assert_same(read_record(path, ReadOptions(counts_per_m_s2=1e5)))


def test_shake_saved_by_a_spreadsheet(files):
    text = "".join(files.shake_lines()).replace(",", ";").replace(".", ",")
    files.assert_same(read_record(files.write("cast.csv", text, "utf-16")), files.counts * 100 / 3.8e5)


def test_shake_ignores_a_sensitivity_that_gravity_rules_out(files):
    files.counts[:, 2] += 3_700_000
    files.write("cast", "".join(files.shake_lines()))
    record = read_record(files.folder, ReadOptions(counts_per_m_s2=418))
    files.assert_same(record, files.counts * 100 / 3.8e5)
    assert "--sensitivity was not used" in record.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda lines: lines[:9] + lines[10:13] + lines[14:17] + lines[18:],
            "channel ENE: has a gap of 0.750 s at 0.50 s",
        ),
        (lambda lines: [line for line in lines if "ENZ" not in line], "ENZ is missing"),
        (lambda lines: [*lines[:-1], lines[-1][:50]], "line 48: not a whole"),
    ],
)
def test_shake_damage(files, change, message):
    with pytest.raises(InputError, match=message):
        read_record(files.write("cast", "".join(change(files.shake_lines()))))


def test_one_packet():
    assert parse_packet(b"{'ENZ', 12.5, 1, -2}") == ("ENZ", 12.5, (1, -2))
    for data in (b"", b"TERM", b"{'ENZ', 12.5}", b"{'ENZ', nan, 1}", b"{'ENZ', 1, 2.5}", b"{'ENZ', 1, 2"):
        with pytest.raises(ValueError, match="not a whole"):
            parse_packet(data)


def test_taiwanese_text(files):
    record = read_record(files.write("a.txt", files.cwa_text()))
    files.assert_same(record)
    assert (record.station, record.start_time_s, record.notes) == ("TST", 1_700_000_000, ())
    with pytest.raises(InputError, match="truncated: it states 4 s"):
        read_record(files.write("a.txt", files.cwa_text().replace("(sec): 3", "(sec): 4")))
