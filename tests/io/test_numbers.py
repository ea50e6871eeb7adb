import itertools

import numpy as np
import pytest

from jaxrel.io.text.cells import Lines
from jaxrel.io.text.decimals import convert
from jaxrel.io.text.numbers import number


def converted(cells):
    return convert(Lines("\n".join([*cells, ""]).encode(), ";").column(0).characters(), ".")


@pytest.mark.parametrize(
    ("form", "decades"),
    [
        ("%.0f", 8),
        ("%.3f", 5),
        ("%.9f", 5),
        ("%r", 200),
        ("%.18e", 200),
        ("%+12.5E", 30),
        ("%g", 8),
    ],
)
def test_bulk_conversion_gives_the_bits_of_float(form, decades):
    rng = np.random.default_rng(0)
    x = rng.normal(size=5000) * 10 ** rng.uniform(-decades, decades, 5000)
    cells = [form % value for value in x.tolist()]
    values, plain = converted(cells)
    assert plain.all()
    assert values.tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("others", [0, 200])
def test_bulk_conversion_takes_nothing_that_float_refuses(others):
    length = 3 if others else 5
    cells = ["".join(c) for c in itertools.product("12.-+e x", repeat=length)]
    values, plain = converted(cells + ["1"] * others * len(cells))
    for cell, value, taken in zip(cells, values, plain, strict=False):
        assert not taken or value == float(cell)
    assert plain[: len(cells)].any()


@pytest.mark.parametrize(
    "cell",
    ["9007199254740993", "1e23", "18446744073709551616", "1e-320", "1e308", "0." + "0" * 70 + "12"],
)
def test_ties_and_extremes(read, cell):
    record = read(f"t,x\n0,1\n1,{cell}\n", missing=())
    assert record.values[1] == float(cell)


@pytest.mark.parametrize(
    ("cell", "value"),
    [("0.12345-103", 0.12345e-103), ("1 234.5", 1234.5), ("1,234,567", 1234567), ("12-103", None)],
)
def test_unusual_spellings(cell, value):
    assert number(cell, ".") == value
