"""The compiled loops against Python's own reading and spelling."""

import csv
import io
import warnings
from array import array

import numpy as np
import pytest

import orbitcore as oc
from orbitcore._core.crd import CrdLines
from orbitcore._core.text import data_lines, general_column, join_rows, number_column, word_column
from orbitcore.formats.ranging import records
from orbitcore.formats.text.output import csv_text

PASS = """\
H1 CRD 2 2026 2 2 0
H2 HA4T 7119 14 2 3 ILRS
H3 lageos1 7603901 1155 8820 0 1 1
H4 1 2026 2 2 0 2 1 2026 2 2 0 11 30 0 0 0 0 1 0 2 0
C0 0 532.000 new
20 180.006 709.20 287.30 15. 0
11 180.005899600000 0.042051399991 new 2 120.0 28 35.0 0.123 -0.422 na 4.67 0 na
10 285.206177600000 .042199754187 new 2 1 0 0 na na
40 180.0 0 new 1 1 na 148908.0 na 242.8 na na na 3 2 0 1 na
H8
H4 0 2026 2 2 1 2 1 2026 2 2 1 11 30 0 0 0 0 0 0 2 0
10 3785.206177600000 .042199754187 new 2 2 0 0 na na
H8
H9
"""
WORDS = ["na", "-na", "NaN", "-1", "-1.0", "0", "-0.0", "1", "02", "7", "3.", "+.5", "1e-2", "1_0"]
WORDS += [".", "-", "1.2.3", "172800", "86399.1234567890123456789", "9" * 16, "9" * 400, "é", "٣"]
WORDS += ["", "1 2", "1\t2", "0.29999999999999993", "1 " * 20, "24", "60", "h8", "H1"]


@pytest.mark.parametrize("decimals", [0, 4, 6, 9, 15])
def test_numbers_are_spelt_as_python_spells_them(decimals):
    random = np.random.default_rng(decimals)
    halves = (np.arange(-500, 500) + 0.5) / 10.0**decimals
    spread = random.normal(size=5000) * 10.0 ** random.integers(-12, 18, 5000)
    near = [np.nextafter(halves, side) for side in (-np.inf, np.inf)]
    values = np.concatenate([halves, *near, spread, [0.0, -0.0, np.inf, -np.inf, 1e300]])
    spelt = join_rows([number_column(values, 14, decimals, b"\n")]).decode()
    assert spelt.splitlines() == [f"{value:14.{decimals}f}" for value in values]


@pytest.mark.parametrize("decimals", [0, 5, 14])
def test_exponents_are_spelt_as_python_spells_them(decimals):
    random = np.random.default_rng(decimals)
    powers = 10.0 ** np.arange(-110, 110)
    halves = (10**decimals + np.arange(500) + 0.5) * random.choice(powers, 500)
    spread = random.normal(size=20_000) * random.choice(powers, 20_000)
    near = [np.nextafter(x, side) for x in (halves, powers) for side in (-np.inf, np.inf)]
    values = np.concatenate([halves, powers, *near, spread, [0.0, -0.0, 2.5, np.inf, 9.9999999]])
    spelt = join_rows([number_column(values, 22, decimals, b"\n", scientific=True)]).decode()
    assert spelt.splitlines() == [f"{value:22.{decimals}E}" for value in values]


@pytest.mark.parametrize("digits", [1, 6, 9])
def test_significant_digits_are_spelt_as_python_spells_them(digits):
    random = np.random.default_rng(digits)
    powers = 10.0 ** np.arange(-7, 12)
    halves = (10**digits - np.arange(500) - 0.5) * random.choice(powers, 500) / 10**digits
    spread = random.normal(size=20_000) * random.choice(powers, 20_000)
    near = [np.nextafter(x, side) for x in (halves, powers) for side in (-np.inf, np.inf)]
    values = np.concatenate([halves, powers, *near, spread, spread.round(1), [0.0, -np.inf]])
    spelt = join_rows([general_column(values, digits, b"\n")]).decode()
    assert spelt.splitlines() == [f"{value:.{digits}g}" for value in values]


def test_long_seconds_of_crd_are_read_to_the_last_bit():
    seconds = [f"{x // 10**12}.{x % 10**12:012d}" for x in range(10**15, 86 * 10**15, 3**27 + 2)]
    rows, content = array("d"), "".join(f"10 {each} 0.04 a 2 2 0 0\n" for each in seconds)
    assert CrdLines(content, ()).next(rows, [], array("d")) is None
    assert rows[1::8].tolist() == [float(each) for each in seconds]


def test_data_lines_skip_blanks_and_comments():
    content = "# é\n \t\n a\n\n  # b\nc#"
    found = [(number, content[start:end]) for number, start, end in data_lines(content, "#")]
    assert found == [(3, " a"), (6, "c#")]


def test_columns_must_fit_together():
    with pytest.raises(ValueError, match="differ in length"):
        join_rows([number_column(np.zeros(n), 0, 1, b"") for n in (1, 2)])
    with pytest.raises(ValueError, match="not one of the words"):
        word_column(["a"], np.array([1]), b"")


@pytest.mark.parametrize("word", ["", "a,b", 'say "so"', "two\nlines", "Zürich", "a\tb", "a-b"])
def test_csv_reads_back(word):
    names = np.array(["x", word, word, "x"])
    text = csv_text({"name": names, "m": [1.25, np.nan, -0.0, -3.0]}, {"m": ".2f"})
    expected = [["name", "m"], ["x", "1.25"], [word, ""], [word, "0.00"], ["x", "-3.00"]]
    assert list(csv.reader(io.StringIO(text))) == expected
    alone = csv.reader(io.StringIO(csv_text({"name": names})))
    assert list(alone) == [row[:1] for row in expected]


def outcome(source):
    with warnings.catch_warnings(action="ignore"):
        try:
            ranges = oc.read_crd(source)
        except oc.InputError as error:
            return str(error)
    columns = vars(ranges) | {"epochs": (ranges.epochs.day, ranges.epochs.second)}
    return repr({name: np.asarray(values).tolist() for name, values in columns.items()})


class EveryLine:
    """Leaves all records to Python."""

    def __init__(self, content, unused):
        self._lines, self.number = enumerate(content.split("\n"), 1), 0

    def next(self, *_):
        self.number, line = next(self._lines, (self.number, None))
        return line

    def plain_pass(self):
        return None


def both_ways(make_source, monkeypatch):
    compiled = outcome(make_source())
    with monkeypatch.context() as patch:
        patch.setattr(records, "CrdLines", EveryLine)
        return compiled, outcome(make_source())


@pytest.mark.parametrize("line", range(10))
def test_odd_fields_of_crd_are_read_or_refused_alike(line, monkeypatch):
    lines = PASS.splitlines()
    fields = lines[line].split()
    for place in range(len(fields)):
        for word in WORDS:
            lines[line] = " ".join([*fields[:place], word, *fields[place + 1 :]])
            compiled, plain = both_ways(lambda: io.StringIO("\n".join(lines)), monkeypatch)
            assert compiled == plain, lines[line]


def test_real_crd_is_read_alike(data, monkeypatch):
    files = [data / "format_samples/crd201_all_samples", data / "normal_points/lageos1/*2026042*"]
    compiled, plain = both_ways(lambda: files, monkeypatch)
    assert compiled == plain
    assert "time_of_flight" in compiled
