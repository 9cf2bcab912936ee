"""Numbers are spelled as `repr` spells them, and read as `float` reads them."""

from decimal import Decimal

import numpy as np
import pytest

from q2_linda.storage import decimals

SIZE = 20_000


def spelled(values):
    cells = decimals.spell(values, "nan")
    assert not cells[:, -1].any()
    cells[:, -1] = ord(" ")
    return cells.tobytes().replace(b"\0", b"").decode().split()


def read(texts):
    ends = decimals.MARGIN + np.cumsum([len(text) + 1 for text in texts]) - 1
    text = bytes(decimals.MARGIN) + "".join(f"{text}\t" for text in texts).encode()
    return decimals.read(np.frombuffer(text, np.uint8), ends - list(map(len, texts)), ends)


def with_neighbours(values):
    return np.concatenate([values, np.nextafter(values, np.inf), np.nextafter(values, -np.inf)])


def kinds(rng, size=SIZE):
    normal = rng.normal(size=size)
    short = zip(rng.integers(10 ** rng.integers(1, 17, size)), rng.integers(-25, 25, size))
    bits = rng.integers(2**52, 2047 * 2**52, size).view(np.float64)
    return {
        "any bits": bits * np.sign(normal),
        "everyday": normal * 10.0 ** rng.integers(-7, 19, size),
        "few digits": with_neighbours(np.array([float(f"{d or 1}e{e}") for d, e in short])),
        "whole": rng.integers(2 ** rng.integers(1, 63, size)).astype(float),
        "ties": rng.integers(2 ** rng.integers(1, 54, size)) / 2.0 ** rng.integers(1, 30, size),
        "powers of two": with_neighbours(2.0 ** np.arange(-1021, 1024)),
        "powers of ten": with_neighbours(np.array([float(f"1e{e}") for e in range(-307, 309)])),
        "special": np.array([0.0, -0.0, np.inf, -np.inf, np.nan, np.finfo(float).max]),
    }


KINDS = kinds(np.random.default_rng(0))


@pytest.mark.parametrize("kind", KINDS)
def test_against_python(kind):
    texts = list(map(repr, KINDS[kind].tolist()))
    assert spelled(KINDS[kind]) == texts
    assert read(texts).tobytes() == np.array(list(map(float, texts))).tobytes()


def test_text_near_the_middle_of_two_floats_is_rounded_as_python_does():
    values = np.abs(KINDS["everyday"][:3000]).tolist()
    middles = [(Decimal(x) + Decimal(float(np.nextafter(x, np.inf)))) / 2 for x in values]
    texts = [f"{middle:.{digits}e}" for middle in middles for digits in (15, 16, 17, 25)]
    texts = [f"{text.split('e')[0]}e{int(text.split('e')[1]):+03}" for text in texts]
    texts += ["9007199254740993.0", "4503599627370497.5", "1", "-.5", "5.", "+1.5", "1.5E3", "1e5"]
    assert read(texts).tolist() == list(map(float, texts))


def test_an_empty_cell_is_missing():
    np.testing.assert_array_equal(read(["", "1.5e-07", "", "-2.5"]), [np.nan, 1.5e-7, np.nan, -2.5])


@pytest.mark.parametrize("text", ["1.2.3", "1,5", ".", "-", "1.5e+0x", "1.5e*05", "x1.5", "--1.5"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError):
        read(["1.5", text])
