"""Plain decimal numbers, converted in bulk.

`np.loadtxt` takes four times as long as pandas over a column, and SciPy's Matrix Market reader over
twice as long. Arithmetic on whole arrays of characters is quicker, and gives the bits of `float`.

Each array here has a column for each cell, and a row for each position within the cells.
"""

import itertools
from fractions import Fraction

import numpy as np

_LARGEST_POWER = 250
_POWERS = [Fraction(10) ** p for p in range(-_LARGEST_POWER, _LARGEST_POWER + 1)]
# Each power of ten as the sum of two floats.
_HIGH = np.array([float(power) for power in _POWERS])
_LOW = np.array([float(power - Fraction(float(power))) for power in _POWERS])


def convert(text: np.ndarray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers that the cells spell, and which cells are plain enough for that to hold.

    Args:
        text: The characters, padded with zeros.
        decimal: The decimal mark.
    """
    digits = text - np.uint8(ord("0"))
    digit, point = digits < 10, text == ord(decimal)
    minus, exponent = text[0] == ord("-"), 0
    count, points = _count(digit), _count(point)
    plain = (points <= 1) & (count + points + minus == _count(text != 0))
    # A few cells with other characters, such as NaN, are not worth the longer way.
    if np.count_nonzero(~plain) > plain.size // 100:
        plain, minus, digit, exponent = _full_form(text, digits, digit, point)
        count = _count(digit)
    plain &= count > 0
    if count.max() > 19:  # More would overflow, unless they are leading zeros.
        plain &= _count(digit & _from_first(digit & (digits > 0))) <= 19
    power = exponent - _count(digit & _from_first(point)).astype(np.int16)
    plain &= np.abs(power) <= _LARGEST_POWER
    integer = _integer(digits, digit, int(count.max()))
    if not plain.all():
        integer[~plain], power[~plain] = 0, power[plain.argmax()] * plain.any()
    values = _scaled(integer, power)
    if minus.any():
        values *= 1 - 2 * minus.view(np.int8)
    return values, plain


def _full_form(
    text: np.ndarray, digits: np.ndarray, digit: np.ndarray, point: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Allow for spaces, quotes, plus signs and exponents.

    Returns:
        Which cells are well formed, which are negative, the mantissas' digits and the exponents.
    """
    minus, letter = text == ord("-"), (text | np.uint8(0x21)) == ord("e")  # Any of d, D, e and E.
    body = ((text & np.uint8(0xDF)) != 0) & (text != ord('"'))  # Neither zero, space nor quote.
    opens = body.copy()
    opens[1:] &= ~body[:-1]
    plain = (_count(opens) == 1) & (_count(point) <= 1)
    negative, exponent = (minus & opens).any(axis=0), np.zeros(plain.size, np.int16)
    known = digit | point
    if letter.any():
        rows = slice(int(letter.any(axis=1).argmax()), None)
        late = _from_first(letter[rows])
        figures = digit[rows] & late
        places = _count(figures)
        plain &= (_count(letter[rows]) <= 1) & ~(point[rows] & late).any(axis=0)
        plain &= ((places > 0) == late[-1]) & (places <= 4)
        exponent = _integer(digits[rows], figures, 4).astype(np.int16)
        exponent *= 1 - 2 * (minus[rows] & late).any(axis=0).view(np.int8)
        digit[rows] ^= figures
        opens[1:] |= letter[:-1]
        known |= letter
    known |= opens & (minus | (text == ord("+")))
    return plain & (known == body).all(axis=0), negative, digit, exponent


def _count(flags: np.ndarray) -> np.ndarray:
    return flags.view(np.uint8).sum(axis=0, dtype=np.uint8)


def _from_first(flags: np.ndarray) -> np.ndarray:
    """Mark each cell from its first flag on. The loop is far quicker than `accumulate`."""
    marked = flags.copy()
    for above, row in itertools.pairwise(marked):
        row |= above
    return marked


def _integer(digits: np.ndarray, used: np.ndarray, most: int) -> np.ndarray:
    """Join up to `most` used digits, first in pairs and fours, since small integers are quicker."""
    values, scales = digits * used.view(np.uint8), used.view(np.uint8) * np.uint8(9)
    scales += 1
    for dtype in (np.uint8, np.uint16, np.uint32):
        values, scales = values.astype(dtype, copy=False), scales.astype(dtype, copy=False)
        # With an odd number of rows, the last goes on as it is.
        pairs = slice(0, len(values) - 1, 2)
        values[pairs] *= scales[1::2]
        values[pairs] += values[1::2]
        scales[pairs] *= scales[1::2]
        values, scales = values[::2], scales[::2]
    total = values[0].astype(np.uint32 if most <= 9 else np.uint64)
    for value, scale in zip(values[1:], scales[1:], strict=True):
        total *= scale
        total += value
    return total


def _scaled(integer: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return `integer * 10**power`, rounded once."""
    high, least, most = integer.astype(float), int(power.min()), int(power.max())
    if integer.max() < 2**53 and least >= -22 and most <= 0:
        # Both numbers are exact, so the division is the only rounding.
        high /= _HIGH.take(_LARGEST_POWER - (most if least == most else power))
        return high
    low = (integer - high.astype(np.uint64)).view(np.int64)
    index = (power + _LARGEST_POWER).astype(np.intp)
    scale = _HIGH.take(index)
    product = high * scale
    # Dekker's product recovers what that rounding lost.
    (a, b), (c, d) = _halves(high), _halves(scale)
    lost = ((a * c - product) + a * d + b * c) + b * d
    return product + (lost + (high * _LOW.take(index) + low * scale))


def _halves(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split floats into two parts, each of so few bits that their products are exact."""
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high
