import gzip
import io
import json

import numpy as np
import pytest

from whirlweb.core.policies import limits
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.recordings import read_recording
from whirlweb.core.policies.recordings.text import delimited
from whirlweb.core.policies.recordings.text.plain import read_plain

_generator = np.random.default_rng(0)
_delay = _generator.uniform(-5, 5, 22).round(2)
# Three delays, oldest first, then a bitrate and a flag.
ROWS = np.array([[*_delay[t : t + 3], round(_generator.uniform(500, 4000), 1), t % 2] for t in range(20)])
NAMES = ["delay_2", "delay_1", "delay_0", "bitrate", "flag"]


def text(delimiter=",", number=str, header=NAMES, before=lambda step: [], after=lambda step: []):
    rows = [[*before(step), *map(number, row), *after(step)] for step, row in enumerate(ROWS.tolist())]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in ([header] if header else []) + rows)


def saved(save, *arrays, **options):
    buffer = io.BytesIO()
    save(buffer, *arrays, **options)
    return buffer.getvalue()


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def windows(rows):
    return [window.index for window in read_recording("log", saved(np.save, np.array(rows))).windows]


FORMS = {
    "clean": text(),
    "no header": text(header=None),
    "Excel in Germany": "sep=;\r\n" + text(";", german).replace("\n", "\r\n"),
    "Excel's Unicode text": text("\t").encode("utf-16"),
    "quoted thousands": text(number=lambda value: f'"{value:,.2f}"'),
    "typographic minus": text().replace("-", "−").encode("utf-8-sig"),
    "title, units and total": "Run 7\n\n" + text().replace("flag\n", "flag\ns,s,s,kbps,\n") + "Total,1,2,3,4\n",
    "header repeated": text().replace(f"\n{ROWS[9, 0]},", f"\n{','.join(NAMES)}\n{ROWS[9, 0]},"),
    "pandas": text(header=["", 0, 1, 2, 3, 4], before=lambda step: [step]),
    "pandas without index": text(header=range(5)),
    "unnamed counter": text(header=None, before=lambda step: [step]),
    "a training log": text(
        header=["date", "episode", "step", *NAMES, "action", "reward", "done"],
        before=lambda step: ["2024-03-01", 1, step],
        after=lambda step: [2, 0.5, False],
    ),
    "arrays in cells": "obs,reward\n" + "".join(f'"{row}",1.5\n' for row in ROWS),
    "lists in cells": "t;obs\n" + "".join(f"{step};{row}\n" for step, row in enumerate(ROWS.tolist())),
    "printed": str(ROWS),
    "JSON": json.dumps(ROWS.tolist(), indent=2),
    "savetxt": saved(np.savetxt, ROWS, header=" ".join(NAMES)),
    "gzip": gzip.compress(text().encode()),
    "npy": saved(np.save, ROWS),
    "npy by column": saved(np.save, np.asfortranarray(ROWS).astype(">f8")),
    "npy of one environment": saved(np.save, ROWS[:, None]),
    "npy of episodes": saved(np.save, ROWS.reshape(2, 10, 5)),
    "npy of parallel environments": saved(np.save, ROWS.reshape(2, 10, 5).swapaxes(0, 1)),
    "npy transposed": saved(np.save, ROWS.T),
    "npy of records": saved(np.save, np.rec.fromarrays(ROWS.T, names=NAMES)),
    "npz": saved(np.savez_compressed, actions=np.zeros(20), observations=ROWS),
}


@pytest.mark.parametrize("form", FORMS)
def test_observations_read_alike_however_they_were_saved(form):
    content = FORMS[form]
    recording = read_recording("log", content.encode() if isinstance(content, str) else content, 5)
    assert recording.rows == len(ROWS)
    assert [(column.least, column.most) for column in recording.columns] == [(c.min(), c.max()) for c in ROWS.T]
    assert [window.positions for window in recording.windows] == [(0, 1, 2)]


def test_a_range_is_a_little_wider_and_rounder_than_the_data_and_keeps_its_sign():
    recording = read_recording("log", b"speed,queue,flag,fixed\n-1.234,0.02,0,7\n8.7,3.5,1,7\n")
    assert [(column.name, column.low, column.high, column.integer) for column in recording.columns] == [
        ("speed", -1.8, 9.2, False),
        ("queue", 0, 3.7, False),
        ("flag", 0, 1, True),
        ("fixed", 7, 7, False),
    ]


def test_a_window_is_named_by_its_columns():
    (window,) = read_recording("log", text().encode(), 5).windows
    assert (window.name, window.index) == ("delay", "0:3")
    assert window.low < _delay.min() < _delay.max() < window.high


def test_interleaved_and_reversed_windows_are_found_across_episode_starts():
    episodes = np.random.default_rng(1).normal(size=(6, 15, 2))
    frames = [episode[t : t + 3] for episode in episodes for t in range(12)]
    assert windows([frame.ravel() for frame in frames]) == ["0::2", "1::2"]
    assert windows([frame[::-1].ravel() for frame in frames]) == ["4::-2", "5::-2"]
    assert windows([frame.ravel()[[0, 2, 1, 3, 4]] for frame in frames]) == ["[0, 1, 4]", "2:4"]


def test_columns_that_agree_by_chance_or_by_standing_still_are_no_window():
    generator = np.random.default_rng(2)
    slow = np.repeat(generator.normal(size=20), 25)
    assert windows(np.c_[slow, slow, np.zeros(500), np.zeros(500)]) == []
    for rows in (4, 8, 16, 200):
        assert windows(generator.integers(0, 2, (rows, 30))) == []


def test_missing_values_are_passed_over_with_a_note():
    recording = read_recording("log", b"a,b,c\n1,2,3\n4,,NaN\n5,6,inf\n", 3)
    assert [column.most for column in recording.columns] == [5, 6, 3]
    assert "3 of 9" in recording.notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows of numbers"),
        (b"a,b\n", "no rows of numbers"),
        (b"a,b\n1,2\n3,4\n5,six\n", "line 4, column 'b': 'six' is not a number"),
        (b"#DIV/0!,2\n3,4\n5,6\n", "line 1, column 1: '#DIV/0!' is not a number"),
        (b"a,b\n1,2\n3,4,5\n", "line 3 has 3 values"),
        (b"a;b\n1,250;2\n3;4\n", "'1,250' may mean 1250 or 1.25"),
        (b"a,b,c\n1,2,3\n", "3 columns of numbers (a, b, c), and the network has 2 inputs"),
        (b'obs\n"[1 2]"\n"[1 ... 2]"\n', "shortened"),
        (saved(np.save, np.array([{}], dtype=object)), "Python objects"),
        (saved(np.save, ROWS)[:-9], "cut short"),
        (saved(np.savez, a=ROWS, b=ROWS), "several arrays (a, b)"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "neither text nor a NumPy file"),
        (b"1 " * 5_000_002, "values, and the limit is 5,000,000"),
        (b"1\n" * 1_000_001, "lines, and the limit is 1,000,000"),
        (bytes(limits.RECORDING_BYTES + 1), "limit of 50 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_recording_is_refused_with_its_place_and_cause(content, cause):
    with pytest.raises(NetworkError, match=r"^log: ") as caught:
        read_recording("log", content, 2)
    assert cause in str(caught.value)


def long_table(header="a,b,c", delimiter=",", late="7,8,9"):
    rows = [f"{step % 7 + 3},-{step}.25,{step}e-2" for step in range(100)]
    return "\n".join([header, *rows, late, *rows[:3], ""]).lstrip("\n").replace(",", delimiter)


@pytest.mark.parametrize(
    ("content", "is_plain"),
    [
        *((long_table(delimiter=delimiter), True) for delimiter in (",", ", ", ";", "\t", " ")),
        *((long_table(header), True) for header in ("", "0,1,2", "Run 7\n\na,b,c\ns,m,kg", "# a,b,c")),
        (long_table(late=""), True),
        (long_table("0,1,2", late="0,1,2"), False),
        *((long_table(late=late), False) for late in ("a,b,c", "1,,3", "1,2", "1 000,2,3", "1,nan,3", "Total,1,2")),
        (long_table(delimiter=";", late="1;2;3").replace("\n1;2;3", "\n1;2,5;3"), False),
    ],
    ids=lambda value: "" if isinstance(value, str) else None,
)
def test_plain_numbers_take_a_shortcut_to_the_same_result(monkeypatch, content, is_plain):
    shortcuts = []
    monkeypatch.setattr(delimited, "read_plain", lambda *given: shortcuts.append(read_plain(*given)))
    careful, [fast] = delimited.read_text(content), shortcuts
    assert (fast is not None) == is_plain
    if fast:
        assert (fast.values.tolist(), fast.names, fast.notes) == (careful.values.tolist(), careful.names, careful.notes)
