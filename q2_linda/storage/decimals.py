"""`repr` and `float` for whole arrays: the same text and the same bits, several times faster.

Scaling by a power of ten is carried out with about 100 bits. That settles nearly every number,
and Python itself decides the few that lie on a boundary or outside the usual range.

The digits are handled as one integer that has a 0 in the place of the decimal point.
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

#: Bytes for each number that `spell` gives. The last is always free, for a separator.
WIDTH = 32
#: Bytes for a sign, the digits and the point. `read` needs this many before the first number.
MARGIN = 24
_LARGEST_POWER = 280
_TENS = 10 ** np.arange(19, dtype=np.int64)
_WORD = np.dtype("<u8")


def spell(values: np.ndarray, nan: str) -> np.ndarray:
    """The `repr` of each float, as (values, WIDTH) bytes with NULs to be deleted among them."""
    sizes = np.abs(values)
    # A power of two has a nearer neighbour on one side.
    usual = (sizes > 1e-260) & (sizes < 1e260) & (values.view(np.int64) << 12 != 0)
    digits, exponent, sure = _shortest(np.where(usual, sizes, 1.5))
    scientific = (exponent < -4) | (exponent > 15)
    decimals = np.where(scientific, 16, 16 - exponent)
    digits = _with_gap(digits, decimals)

    cells = np.zeros((len(values), WIDTH), dtype=np.uint8)
    groups, quartets = cells.view(np.uint32), _quartets()
    for place in range(5, 0, -1):
        digits, last = digits // 10_000, digits
        groups[:, place] = quartets.take(last - 10_000 * digits)
    zeros = (cells[:, MARGIN - 1 :: -1] != 0).argmax(axis=1)
    cells |= _templates().take((decimals * MARGIN + zeros) * 2 + (values < 0), axis=0)
    cells.view(_WORD)[:, 3] = _exponents().take(exponent + _LARGEST_POWER) * scientific

    rest = np.flatnonzero(~(usual & sure) | (scientific & (zeros > 15)))
    if len(rest):
        # Comparing bits keeps -0.0 apart from 0.0.
        codes, bits = pd.factorize(values.view(np.int64)[rest])
        texts = [nan if x != x else repr(x) for x in bits.view(np.float64).tolist()]
        cells[rest] = np.array(texts, dtype=f"S{WIDTH}").view(np.uint8).reshape(-1, WIDTH)[codes]
    return cells


def read(text: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The `float` of each span of the bytes `text`. An empty span gives NaN."""
    negative = text[starts] == ord("-")
    exponent, stops, usual = _exponent_parts(text, starts, ends)
    lengths = stops - starts - negative
    usual &= (lengths > 1) & (lengths <= MARGIN)
    cells = sliding_window_view(text, MARGIN)[stops - MARGIN]
    cells ^= ord("0")
    cells &= _last_bytes().take(lengths, axis=0, mode="clip")
    point = (cells > 9).argmax(axis=1)
    flat_point = point + np.arange(0, cells.size, MARGIN)
    usual &= cells.ravel()[flat_point] == ord(".") ^ ord("0")
    cells.ravel()[flat_point] = 0
    others = (cells > 9).view(_WORD)
    usual &= (others[:, 0] | others[:, 1] | others[:, 2]) == 0

    words = cells.view(_WORD)
    for size, keep in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
        # Join neighbouring numbers of `size` digits, all of a word's at once.
        words = (words * np.uint64(10**size) + (words >> np.uint64(8 * size))) & np.uint64(keep)
    high, middle, low = words.astype(np.int64).T
    decimals = MARGIN - 1 - point
    usual &= (high < 100) & (np.abs(exponent - decimals) < _LARGEST_POWER - 20)
    digits = _without_gap((high * usual * 10**8 + middle) * 10**8 + low, decimals) * usual

    rounded = digits.astype(np.float64)
    power = (exponent - decimals) * usual
    values, error = _scaled(rounded, power)
    error += (digits - rounded.astype(np.int64)) * _powers()[0].take(power + _LARGEST_POWER)
    doubt = values * 1e-28
    usual &= values + (error - doubt) == values + (error + doubt)
    values += error
    values *= np.where(negative, -1.0, 1.0)

    values[starts == ends] = np.nan
    rest = np.flatnonzero(~usual & (starts != ends))
    spans = zip(starts[rest].tolist(), ends[rest].tolist())
    values[rest] = [float(text.data[start:end]) for start, end in spans]
    return values


def _shortest(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """17 digits that end in as many zeros as can be; their exponent; and whether that is sure."""
    exponent = np.floor(np.log10(sizes)).astype(np.int64)
    scaled, error = _scaled(sizes, 16 - exponent)
    # Every number this near reads back as the same float.
    reach = scaled * (np.spacing(sizes) / sizes) / 2
    hundreds = scaled.astype(np.int64) // 100 * 100
    exact = (scaled.astype(np.int64) - hundreds) + error
    chosen = np.rint(exact)
    sure = np.abs(exact - chosen) < 0.5 - 1e-9
    # At most one multiple of 100 is in reach, so it is also any shorter answer.
    for unit in (10, 100):
        shorter = np.rint(exact / unit) * unit
        distance = np.abs(exact - shorter)
        chosen = np.where(distance < reach, shorter, chosen)
        sure &= (np.abs(distance - reach) > 1e-9) & (np.abs(distance - 5) > 1e-9)
    digits = hundreds + chosen.astype(np.int64)
    sure &= (digits > _TENS[16]) & (digits < _TENS[17])
    return np.where(sure, digits, _TENS[16]), exponent, sure


def _scaled(values: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """values * 10**power as a float and its rounding error, by Dekker's exact product."""
    tens, rest = (table.take(power + _LARGEST_POWER) for table in _powers())
    product = values * tens
    (a, b), (c, d) = _halves(values), _halves(tens)
    return product, a * c - product + a * d + b * c + b * d + values * rest


def _halves(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    spread = values * (2**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def _with_gap(digits: np.ndarray, decimals: np.ndarray) -> np.ndarray:
    return 10 * digits - 9 * (digits % _TENS.take(decimals, mode="clip"))


def _without_gap(digits: np.ndarray, decimals: np.ndarray) -> np.ndarray:
    fraction = digits % _TENS.take(decimals, mode="clip")
    return (digits - fraction) // 10 + fraction


def _exponent_parts(
    text: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each span's exponent, where its digits stop, and whether the exponent is well formed."""
    exponent, stops, usual = np.zeros_like(ends), ends.copy(), np.ones(len(ends), dtype=bool)
    for size in (2, 3):
        marks = ends - size - 2
        found = np.flatnonzero((text[marks] == ord("e")) & (marks >= starts))
        marks = marks[found]
        signs = text[marks + 1]
        digits = text[marks + np.arange(2, 2 + size)[:, None]] ^ ord("0")
        usual[found] &= (digits <= 9).all(axis=0) & ((signs == ord("-")) | (signs == ord("+")))
        exponent[found] = np.where(signs == ord("-"), -1, 1) * (_TENS[size - 1 :: -1] @ digits)
        stops[found] = marks
    return exponent, stops, usual


@cache
def _powers() -> tuple[np.ndarray, np.ndarray]:
    """Each power of ten as a float, and what that float lacks."""
    exact = [Fraction(10) ** power for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1)]
    return np.array(exact, dtype=float), np.array([float(x - Fraction(float(x))) for x in exact])


@cache
def _quartets() -> np.ndarray:
    """The four digits of each number below 10,000, a byte for each."""
    digits = np.arange(10_000)[:, None] // _TENS[3::-1] % 10
    return digits.astype(np.uint8).view(np.uint32).ravel()


@cache
def _templates() -> np.ndarray:
    """What turns digits into text, by the decimals, the trailing zeros and the sign."""
    templates = np.zeros((21, MARGIN, 2, WIDTH), dtype=np.uint8)
    templates[:, :, 1, 0] = ord("-")
    for decimals in range(1, 21):
        point = MARGIN - 1 - decimals
        for zeros in range(MARGIN):
            kept = slice(min(MARGIN - 18, point - 1), max(MARGIN - zeros, point + 2))
            templates[decimals, zeros, :, kept] = ord("0")
        templates[decimals, :, :, point] = ord(".")
    return templates.reshape(-1, WIDTH)


@cache
def _exponents() -> np.ndarray:
    powers = range(-_LARGEST_POWER, _LARGEST_POWER + 1)
    return np.array([f"e{power:+03}" for power in powers], dtype="S8").view(_WORD)


@cache
def _last_bytes() -> np.ndarray:
    """For each length, the mask that keeps that many bytes at the end."""
    kept = np.arange(MARGIN) >= MARGIN - np.arange(MARGIN + 1)[:, None]
    return (255 * kept).astype(np.uint8)
