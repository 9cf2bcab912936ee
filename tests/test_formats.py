"""Results that a release saved open whole, and answer as they did then."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from q2_linda import LindaError, storage
from tests.fixtures.make_format_2 import small_inputs
from tests.test_storage import assert_same_result, reloaded

FIXTURES = Path(__file__).parent / "fixtures"
KINDS = ("checked", "calibrated", "load", "ranks")
SAVED = [
    *(f"format-1/{name}" for name in ("published", "calibrated")),
    *(f"format-{version}/{name}" for version in (2, 3) for name in KINDS),
]


def cells(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.reader(file, dialect="excel-tab"))


def array_cells(path):
    if path.suffix == ".npy":
        return list(map(str, np.load(path).ravel().tolist()))
    return [cell for row in cells(path) for cell in row]


def assert_holds_the_files(result, folder, model):
    """Against Python's own csv and repr, following `docs/reference/artifact-format.md`."""
    for name, layout in model["layout"]["tables"].items():
        frame = getattr(result, name)
        frame = frame.reset_index(drop=frame.index.name is None)
        rows = frame.astype(object).to_numpy().tolist()
        spelled = [["" if pd.isna(cell) else str(cell) for cell in row] for row in rows]
        assert [list(frame), *spelled] == cells(folder / layout["file"])
    # Format 2 kept the error of the sizes twice, and as an empty array where there was none.
    error = result.fit.size_error if np.any(result.fit.size_error) else np.zeros(0)
    holders = {
        "arrays": {**vars(result), "size_covariance": error},
        "fit": vars(result.fit),
        "extras": {**result.fit.extras, "size_error": error},
    }
    for group, holder in holders.items():
        for name, layout in model["layout"].get(group, {}).items():
            array = np.asarray(holder[name])
            assert list(array.shape) == layout["shape"]
            if layout.get("symmetric"):
                assert_array_equal(array, array.swapaxes(-1, -2))
                array = array[..., np.tri(array.shape[-1], dtype=bool)]
            assert list(map(str, array.ravel().tolist())) == array_cells(folder / layout["file"])
    for name, value in model["options"].items():
        assert json.loads(json.dumps(getattr(result.options, name))) == value
    saved = [(caveat["code"], caveat["message"]) for caveat in model["warnings"]]
    assert [(caveat.code, caveat.message) for caveat in result.warnings] == saved
    assert list(result.parts) == list(model.get("parts", {}))
    for name, part in result.parts.items():
        assert_holds_the_files(part, folder, model["parts"][name])


@pytest.mark.parametrize("name", SAVED)
def test_every_saved_value_comes_back_and_saves_again(name, tmp_path):
    folder = FIXTURES / name
    manifest = json.loads((folder / "manifest.json").read_bytes())
    assert name.startswith(f"format-{manifest['format_version']}/")
    old = storage.load(folder)
    assert_holds_the_files(old, folder, json.loads((folder / "model.json").read_bytes()))
    assert_same_result(reloaded(old, tmp_path), old)
    assert all(path.stat().st_size for path in tmp_path.iterdir())


def test_the_current_format_has_a_fixture():
    assert SAVED[-1].startswith(f"format-{storage.FORMAT_VERSION}/")


def test_state_that_older_formats_left_implicit_becomes_fields():
    old = {name: storage.load(FIXTURES / name) for name in SAVED[:6]}
    assert [result.fit.procedure for result in old.values()] == [0, 1, 0, 2, 0, 0]
    assert [result.preparation.summed for result in old.values()] == [False] * 5 + [True]
    assert [result.is_contrast for result in old.values()] == [
        "q_value_overall" in result.coefficients for result in old.values()
    ]
    assert old["format-2/checked"].fit.size_error is None
    assert not old["format-2/load"].fit.size_error.any()
    assert old["format-2/ranks"].parts["phylum"].fit.size_error[1, 1] > 0


def test_format_1_has_none_of_the_later_additions():
    old = storage.load(FIXTURES / "format-1/published")
    assert (old.presence, dict(old.parts), old.mode_gaps) == (None, {}, {})
    assert (old.scale.kind, old.options.rank, old.options.focus) == ("mode", None, ())
    with pytest.raises(LindaError, match="Run check"):
        storage.load_table(FIXTURES / "format-1/published", "presence")


@pytest.mark.parametrize("name", SAVED[2:])
def test_todays_contrast_gives_the_coefficient_that_was_saved(name):
    old = storage.load(FIXTURES / name)
    then = old.coefficients.query("coefficient == 'treatment::high-dose'")
    now = old.contrast("treatment").coefficients
    assert list(now["feature_id"]) == list(then["feature_id"])
    columns = ["log2fc", "se", "ci_lower", "df", "p_value", "q_value"]
    assert_allclose(now[columns], then[columns], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("version", ["format-2", "format-3"])
def test_later_formats_hold_what_format_2_added(version):
    checked, calibrated, load, ranks = (storage.load(FIXTURES / version / name) for name in KINDS)
    assert set(checked.coefficients["support"]) <= {"solid", "fragile"}
    assert len(checked.presence) and len(calibrated.fit.extras)
    assert (load.scale.kind, list(load.mode_gaps)) == ("load", ["treatment::high-dose"])
    assert list(ranks.parts) == ["phylum", "class", "order"]
    assert ranks.parts["phylum"].scale.kind == "carried"
    assert all(part.presence is not None for part in ranks.parts.values())


@pytest.mark.parametrize("name", SAVED[2:])
def test_a_saved_result_still_matches_its_inputs(name):
    old = storage.load(FIXTURES / name)
    table, metadata, taxonomy = small_inputs()
    again = old.check(table, metadata, taxonomy if old.parts else None)
    assert_array_equal(again.coefficients["p_value"], old.coefficients["p_value"])
    assert again.presence is not None
