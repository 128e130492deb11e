"""Two rules, on generated files: what a file says is used or reported, and a flag may not contradict it."""

import random
import re
from dataclasses import replace

import numpy as np
import pytest

from formats.errors import InputError
from formats.records import ReadOptions, read_record

TIME_S = np.arange(60) / 100
GAL = np.round(np.sin(np.outer(TIME_S, [41, 67, 93])) * [80, 30, 15], 2)
WORDS = [
    ("NS", "EW", "UD"),
    ("N-S", "E-W", "U-D"),
    ("南北", "東西", "上下"),
    ("水平", "水平", "鉛直"),
    ("線路方向", "線路直角方向", "鉛直方向"),
    ("橋軸", "橋軸直角", "上下動"),
    ("north", "east", "vertical"),
    ("Horizontal", "Horizontal", "Vertical"),
    ("Longitudinal", "Transverse", "Vertical"),
]
UNITS = {
    "gal": 1,
    "cm/s2": 1,
    "m/s2": 100,
    "m/s^2": 100,
    "㎨": 100,
    "m/s²": 100,
    "G": 980.665,
    "mg": 0.980665,
}
LABELS = ["XYZ", "xyz", "ＸＹＺ", ("CH1", "CH2", "CH3"), ("CH-1", "CH-2", "CH-3"), ("ch01", "ch02", "ch03")]
CHATTER = [
    "Model,DR-7",
    "Vertical array at site G",
    "Firmware Ver 1.0",
    "Range,2G,2G,2G",
    "Sensitivity: 1000 mV/g",
    "Max X: 80 gal",
    "Filter,Off,Off,Off",
    "Serial,A123,B456,C789",
    "上下線 橋脚P3",
    "Recorded in G building",
    "Trigger level,5 gal",
    "",
]


def unknown_word(chance):
    return "".join(chance.choices(chance.choice(["bcfjkmpqw", "甲乙丙丁戊己庚辛"]), k=4))


def generated(chance, words, unit, scale):
    """A logger's file that says `words` of NS, EW and UD, and `unit`, each in a random place and manner."""
    order = chance.sample(range(3), 3)
    labels, words = list(chance.choice(LABELS)), [words[axis] for axis in order]
    names, above, below = list(labels), [], []
    pairs = list(zip(labels, words, strict=True))
    manner = chance.randrange(5)
    if manner == 0:
        forms = ["{} {}", "{}_{}", "{}:{}", "{1} {0}"] + ["{}{}", "{1}{0}"] * (not words[0].isascii())
        names = list(map(chance.choice(forms).format, labels, words))
    elif manner == 1:
        form = chance.choice(["{}: {}", "# {} = {}", "{},{}", '"{}","DC","10V","{}"', "{}軸は{}", "{} is {}"])
        above += chance.sample([form.format(*pair) for pair in pairs], 3)
    elif manner == 2:
        above.append(chance.choice([", ", " ", "、"]).join(f"{a}={b}" for a, b in chance.sample(pairs, 3)))
    else:
        (above if manner == 3 else below).append(",".join([chance.choice(["Direction", "方向"]), *words]))
    manner = chance.randrange(4)
    if manner == 0:
        names = list(map(chance.choice(["{}({})", "{} [{}]", "{}【{}】"]).format, names, [unit] * 3))
    elif manner == 1:
        above.append(chance.choice(["unit: {}", "単位：{}", "# Units = {}", "Unit,{}"]).format(unit))
    else:
        (above if manner == 2 else below).append(",".join([chance.choice(["Unit", "単位"]), *[unit] * 3]))
    lines = [
        *chance.sample(CHATTER, 2),
        *above,
        ",".join([chance.choice(["Time", "時間(s)"]), *names]),
        *below,
    ]
    lines += [",".join(f"{value:.8g}" for value in row) for row in np.c_[TIME_S, GAL[:, order] / scale]]
    return "\n".join([*lines, chance.choice(["", "END", "#EndMark"])]), order.index(2)


def is_right(record):
    """Either horizontal may be first."""
    return any(np.allclose(record.gal[:, order], GAL, atol=1e-3) for order in ([0, 1, 2], [1, 0, 2]))


def followed(message, options):
    """The options of a user who does as a message says, and who knows that the wave is at 100 Hz, in Gal."""
    fields = {"rate": "rate_hz", "unit": "unit", "sensitivity": "counts_per_m_s2", "axis": "axis"}
    known = {"rate": 100, "unit": "gal", "sensitivity": 100}
    if flag := re.search(r"leave out --(\w+)", message):
        return replace(options, **{fields.get(flag[1], flag[1]): None})
    advice = re.search(r"give --(\w+) ?([\w=,]*)", message)
    assert advice, message
    flag, value = advice.groups()
    return replace(options, **{fields.get(flag, flag): known.get(flag, value)})


def read_as_advised(path, options):
    """The first attempt must be refused, and the advice must lead to a record."""
    with pytest.raises(InputError) as refusal:
        read_record(path, options)
    error = refusal.value
    for _ in range(3):
        try:
            return read_record(path, options := followed(str(error), options))
        except InputError as again:
            error = again
    raise error


def test_known_words_are_used_wherever_they_stand_and_flags_may_not_contradict_them(files):
    chance = random.Random(0)
    for _ in range(80):
        unit, scale = chance.choice(list(UNITS.items()))
        text, vertical = generated(chance, chance.choice(WORDS), unit, scale)
        path = files.write("a.csv", text)
        record = read_record(path, ReadOptions(*chance.choice([(), (100, unit)])))
        assert is_right(record), text
        assert all("by position" in note for note in record.notes), text
        places = [(vertical + step) % 3 + 2 for step in range(3)]
        wrong = [
            {"unit": "g" if scale in (1, 100) else "gal"},
            {"rate_hz": 200},
            {"counts_per_m_s2": 7},
            {"axis": "ns"},
            {"columns": "NS={},EW={},UD={}".format(*places)},
        ]
        assert is_right(read_as_advised(path, ReadOptions(**chance.choice(wrong)))), text


def test_unknown_words_are_never_passed_over_in_silence(files):
    chance = random.Random(1)
    for _ in range(80):
        words, unit = chance.choice(WORDS), "gal"
        if chance.random() < 0.6:
            words = [unknown_word(chance)] * 2 + [unknown_word(chance)]
        else:
            unit = chance.choice([unknown_word(chance), "με", "mV", "cm/s"])
        text, _ = generated(chance, words, unit, 1)
        try:
            notes = read_record(files.write("a.csv", text), ReadOptions(unit="gal")).notes
        except InputError:
            continue
        assert unit == "gal" and re.search("not understood|by position", " ".join(notes)), text


@pytest.mark.parametrize(
    ("top", "foot", "note"),
    [
        ("unit: m/s2\n", "", "line 1: 'unit: m/s2' gives a unit that was not used"),
        ("Order: X, Y, Z = NS, UD, EW\n", "", "line 1: .* not understood"),
        ("", "Y is the vertical\n", "line 302: .* not understood"),
        ("", "max,90,90,90\n", "the text from line 302 on"),
    ],
)
def test_what_is_not_borne_out_is_reported(files, top, foot, note):
    text = top + "t,x (gal),y (gal),z (gal)\n" + files.rows("{t},{x},{y},{z}") + foot
    record = read_record(files.write("a.csv", text))
    files.assert_same(record)
    assert len(record.notes) == 1 and re.match(note, record.notes[0])


def test_an_ending_that_all_names_share_may_be_their_unit(files):
    def notes(*names, **options):
        text = ",".join(["t", *names]) + "\n" + files.rows("{t},{x}" if options else "{t},{x},{y},{z}")
        return " ".join(read_record(files.write("a.csv", text), ReadOptions(unit="gal", **options)).notes)

    chance = random.Random(2)
    for names in (*WORDS[:3], "XYZ"):
        word = unknown_word(chance)
        assert "check the unit" in notes(*(f"{name}_{word}" for name in names))
        for known in ("_acc", " axis", "方向加速度", "_1F", f"_{word} (gal)"):
            assert not notes(*(name + known for name in names)), known
        with pytest.raises(InputError, match="'v' is not a unit"):
            notes(*(name + chance.choice("_ ") + "V" for name in names))
    assert not notes("acc_L", "acc_T", "acc_V") and not notes("GL_NS", "GL_EW", "GL_UD")
    assert "check the unit" in notes("acc_V", axis="ns")


@pytest.mark.parametrize(
    ("top", "outcome"),
    [
        ("速度波形 (kine)\nt,x,y,z", "'kine' is not a unit"),
        ("Velocity time history\nt,x,y,z", "another unit or quantity"),
        ("Sample 3\nNo,x,y,z", "^$"),
        ("Supply voltage,12\nt,x,y,z", "^$"),
        ("Y_Unit_Label,Volts,Volts,Volts\nX_Value,acc_X,acc_Y,acc_Z,Comment", "'volts' is not a unit"),
        ("Number,x,y,z\nNO.,V,V,V", "'v' is not a unit"),
        ("단위: m/s2\nt,x,y,z", "states the unit m/s2"),
        ("t,x milli-g,y milli-g,z milli-g", "states the unit milli-g"),
        ("t,x (gal),y (gal),z (gal)\n,横,縦,奥行", "check which column is vertical"),
        ("采样频率 200Hz\nt,x,y,z", "states 200 Hz"),
        ("Wave 3 DT=0.005 N=300\nNo,x,y,z", "states 200 Hz"),
    ],
)
def test_what_stands_above_the_rows_is_held_against_the_options(files, top, outcome):
    path = files.write("a.csv", f"{top}\n" + files.rows("{t},{x},{y},{z}"))
    try:
        said = " ".join(read_record(path, ReadOptions(100, "gal")).notes)
    except InputError as error:
        said = str(error)
    assert re.search(outcome, said)


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("aika,x (gal),y (gal),z (gal)", "{t},{x},{y},{z}"),
        (
            "TraceName,NS,EW,UD\nBlockSize,300,300,300\nVUnit,gal,gal,gal\nSampleRate,100,100,100",
            ",{x},{y},{z}",
        ),
    ],
)
def test_the_first_column_is_known_by_what_it_holds(files, top, row):
    record = read_record(files.write("a.csv", f"{top}\n{files.rows(row)}※end\n"))
    files.assert_same(record)
    assert (record.rate_hz, record.notes) == (100, ())


def test_rounded_times_show_lost_rows_and_a_wrong_rate(files):
    rows = [f"16:10:{n // 100:02},{n % 7},{n % 5},{n % 3}\n" for n in range(600)]
    path = files.write("a.csv", "".join(["time,x,y,z (gal)\n", *rows[:220], *rows[228:]]))
    assert "8 rows are lost, the first near line 202" in read_record(path, ReadOptions(100)).notes[0]
    with pytest.raises(InputError, match="do not fit 120 Hz"):
        read_record(path, ReadOptions(120))


def test_a_footer_hides_no_samples(files):
    with pytest.raises(InputError, match="line 302"):
        read_record(
            files.write("a.csv", f"x,y,z\n{files.rows()}END\n{files.rows()}"), ReadOptions(100, "gal")
        )


@pytest.mark.parametrize("wrong", [{"rate_hz": 200}, {"unit": "g"}, {"counts_per_m_s2": 7}, {"axis": "ud"}])
@pytest.mark.parametrize("kind", ["knet", "peer", "jma", "nied", "cwa", "mseed"])
def test_no_format_lets_a_flag_contradict_it(files, kind, wrong):
    if kind in ("knet", "peer"):
        path = getattr(files, kind)()[0]
        wrong = {"unit": "mg"} if "unit" in wrong else wrong
    else:
        files.write("station.xml", files.stationxml())
        path = files.write("a", files.mseed() if kind == "mseed" else getattr(files, f"{kind}_text")())
    alone = kind in ("knet", "peer") and "axis" in wrong  # the advice is to play this file as NS
    files.assert_same(read_as_advised(path, ReadOptions(**wrong)), files.gal * [1, not alone, not alone])


def test_a_lone_component_of_any_format_is_played_as_advised(files):
    series = np.sin(np.arange(300) / 9)
    wrapped = "dt = 0.01\n" + "".join(f"{x:10.6f}" + "\n" * (n % 7 == 6) for n, x in enumerate(series))
    for paths in (files.knet("k/a"), files.peer("p/a")):
        paths[0].unlink(), paths[1].unlink()
        files.assert_same(read_as_advised(paths[2], ReadOptions()), files.gal * [0, 0, 1])
    mseed = files.write("m/a", files.packets("HNZ", 2))
    files.assert_same(read_as_advised(mseed, ReadOptions(counts_per_m_s2=1e5)), files.gal * [0, 0, 1])
    for top, row in [
        ("", "{x}"),
        ("", "{t} {x}"),
        ("Wave 1\ngal\n", "{x}"),
        ("No,time,acc\n", "{n},{t},{x}"),
    ]:
        record = read_as_advised(files.write("a.csv", top + files.rows(row)), ReadOptions())
        files.assert_same(record, files.gal * [1, 0, 0])
        assert record.notes == ()
    record = read_as_advised(files.write("a.txt", wrapped + "\n"), ReadOptions())
    np.testing.assert_allclose(record.gal, np.outer(series, [1, 0, 0]), atol=1e-6)


@pytest.mark.parametrize(
    ("header", "width", "columns"), [("", 3, None), ("NS,EW,UD,spare\n", 4, None), ("", 4, "1,2,3")]
)
def test_components_that_are_much_alike_are_not_taken_for_a_wrapped_one(files, header, width, columns):
    rows = np.sin(np.arange(600 * width) / 9).reshape(-1, width).round(6)
    path = files.write("a.csv", header + "".join(",".join(map(str, row)) + "\n" for row in rows))
    record = read_record(path, ReadOptions(rate_hz=100, unit="gal", columns=columns))
    np.testing.assert_allclose(record.gal, rows[:, :3])
    assert any("wrapped" in note for note in record.notes) == bool(columns)


@pytest.mark.parametrize("first", ["", "#DIV/0!", "n/a", "about 0"])
def test_a_damaged_first_row_of_two_cells_is_not_taken_for_a_title(files, first):
    path = files.write("a.csv", f"time,acc (gal)\n{first},1\n" + files.rows("{t},{x}"))
    with pytest.raises(InputError, match="line 2, column time"):
        read_record(path, ReadOptions(axis="ns"))


def test_one_column_of_several_is_played_as_advised(files):
    path = files.write("a.csv", "t,a (gal),b (gal)\n" + files.rows("{t},{x},{y}"))
    with pytest.raises(InputError, match="as in --columns 3"):
        read_record(path, ReadOptions(axis="ew"))
    files.assert_same(read_record(path, ReadOptions(columns="3", axis="ew")), files.gal * [0, 1, 0])


def test_the_advice_on_gravity_works_whatever_the_header_says(files):
    files.gal[:, 0] += 980
    for header in ("x,y,z", "NS,EW,UD"):
        path, options = files.write("a.csv", f"{header}\n{files.rows()}"), ReadOptions(100, "gal")
        advice = next(note for note in read_record(path, options).notes if "give --" in note)
        files.assert_same(read_record(path, followed(advice, options)), files.gal[:, ::-1])


CLOCKS = {  # how a spreadsheet or a logger writes the second of the day
    "minutes": lambda s: f"2024/1/1 {s // 3600 % 24:.0f}:{s // 60 % 60:02.0f}",
    "minutes with no date": lambda s: f"{s // 3600 % 24:.0f}:{s // 60 % 60:02.0f}",
    "twelve hours": lambda s: (
        f"1/1/2024 {(s // 3600 - 1) % 12 + 1:.0f}:{s // 60 % 60:02.0f}:{s % 60 // 1:02.0f} "
        + ("PM" if 43200 <= s < 86400 else "AM")
    ),
    "kanji": lambda s: f"0日 {s // 3600 % 24:02.0f}時{s // 60 % 60:02.0f}分{s % 60 // 1:02.0f}秒",
    "tenths": lambda s: f"{s // 60 % 60:02.0f}:{s * 10 % 600 // 1 / 10:04.1f}",
    "days": lambda s: f"{45292 + s / 86400:.5f}",
    "exponent": lambda s: f"{1.70406e9 + s:.5E}",
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("start_s", [43198.5, 46798.5])
def test_times_that_were_rounded_are_read_as_advised(files, clock, start_s):
    rows = (
        f"{CLOCKS[clock](start_s + n / 100)},{row}" for n, row in enumerate(files.rows().splitlines(True))
    )
    files.assert_same(read_as_advised(files.write("a.csv", "time,x,y,z\n" + "".join(rows)), ReadOptions()))


def test_minutes_show_a_wrong_rate(files):
    rows = "".join(f"2024/1/1 16:{10 + (n + 2900) // 3000},0,0,1\n" for n in range(3200))
    path = files.write("a.csv", "time,x,y,z (g)\n" + rows)
    assert read_record(path, ReadOptions(50)).duration_s == 64
    with pytest.raises(InputError, match="do not fit 60 Hz"):
        read_record(path, ReadOptions(60))


@pytest.mark.parametrize(("rate_hz", "new_hz"), [(2000, 1000), (2560, 640), (10_000, 1000)])
def test_decimation_keeps_the_earthquake_and_gravity_and_folds_nothing_down(tmp_path, rate_hz, new_hz):
    def waves(time_s, whine_gal):
        quake, whine = (
            80 * np.sin(2 * np.pi * 5 * time_s),
            whine_gal * np.sin(2 * np.pi * (new_hz - 3) * time_s),
        )
        return np.c_[quake, whine, np.full_like(time_s, 980)]

    np.savetxt(tmp_path / "a.csv", waves(np.arange(rate_hz * 3 // 2) / rate_hz, 1000), "%.4f", ",")
    record = read_record(tmp_path / "a.csv", ReadOptions(rate_hz, "gal"))
    assert record.rate_hz == new_hz and f"decimated to {new_hz} Hz" in record.notes[0]
    np.testing.assert_allclose(
        record.gal[40:-40], waves(np.arange(new_hz * 3 // 2) / new_hz, 0)[40:-40], atol=0.02
    )
    np.testing.assert_allclose(record.gal[:, 2], 980, atol=0.001)
    assert abs(record.gal[:, 1]).max() < 0.02  # at the ends too
