"""A saved result comes back exactly, or is refused with the reason."""

import csv
import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from q2_linda import LindaError, linda, storage
from q2_linda.storage import manifest, tsv
from tests.awkward import IDS, LEVELS, RAW_IDS, awkward_study

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
MIXED = "my-group + age + (1 | cage)"


def as_computed(numbers):
    """No change, unless pyhmmer (which q2-types loads) has set the CPU to read subnormals as 0."""
    return np.array(numbers, dtype=float) * 1.0


def assert_same_result(loaded, original):
    for field in dataclasses.fields(original):
        ours, theirs = getattr(loaded, field.name), getattr(original, field.name)
        if isinstance(theirs, pd.DataFrame):
            assert_frame_equal(ours, theirs, check_exact=True)
        elif isinstance(theirs, pd.Index):
            assert list(ours) == list(theirs)
        elif field.name == "parts":
            assert list(ours) == list(theirs)
            for name, part in theirs.items():
                assert_same_result(ours[name], part)
        elif isinstance(theirs, np.ndarray):
            np.testing.assert_array_equal(ours, theirs)
        elif field.name == "fit":
            np.testing.assert_equal(vars(ours), {**vars(theirs), "extras": dict(theirs.extras)})
        else:
            assert ours == theirs


def reloaded(result, folder):
    storage.save(result, folder)
    return storage.load(folder)


@pytest.fixture(scope="module")
def result():
    table, metadata = awkward_study([*IDS, *RAW_IDS], [*LEVELS, "a\tb\n#c"])
    table["rare"] = 0
    metadata.loc["NA", "age"] = np.nan
    return linda(table, metadata, MIXED)


@pytest.fixture
def saved(result, tmp_path):
    storage.save(result, tmp_path / "saved")
    return tmp_path / "saved"


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize("formula", ["age", "my-group * log(age)", MIXED, "age + (age | cage)"])
def test_every_field_comes_back(formula, inference, tmp_path):
    original = linda(*awkward_study(), formula, inference=inference)
    assert_same_result(reloaded(original, tmp_path), original)


def test_labels_and_the_account_come_back(result, saved):
    loaded = storage.load(saved)
    assert_same_result(loaded, result)
    assert list(loaded.features.index[:20]) == list(loaded.samples.index[:20]) == [*IDS, *RAW_IDS]
    assert "age" in loaded.samples.loc["NA", "reason"]
    assert loaded.features.loc["rare", "reason"]
    assert loaded.features.loc["rare", "singular"] is pd.NA
    assert "samples-left-out" in [caveat.code for caveat in loaded.warnings]


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_a_loaded_fit_answers_as_the_original_does(inference, tmp_path):
    original = linda(*awkward_study(), MIXED, inference=inference)
    loaded = reloaded(original, tmp_path / "fit")
    pairs = original.contrast("my-group")
    assert_same_result(loaded.contrast("my-group"), pairs)
    assert_same_result(reloaded(pairs, tmp_path / "pairs"), pairs)
    weights = pd.DataFrame({"age": [1.0]})
    assert_frame_equal(loaded.test(weights), original.test(weights), check_exact=True)


def test_an_ordinary_reader_gets_the_same_labels_and_numbers(result, saved):
    with open(saved / "coefficients.tsv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, dialect="excel-tab"))
    for column, parse in [("feature_id", str), ("coefficient", str), ("p_value", float)]:
        assert [parse(row[column]) for row in rows] == result.coefficients[column].tolist()


def test_extra_arrays_of_any_name_and_shape_come_back(result, tmp_path):
    extras = {
        "scalar": np.array(2.5),
        "../group::a b": np.arange(24.0).reshape(2, 3, 4).T,
        "empty": np.zeros((3, 0, 2)),
        "special": as_computed([np.nan, np.inf, -np.inf, -0.0, 5e-324]),
        "symmetric": np.arange(24.0).reshape(2, 4, 3, 1) * np.arange(24.0).reshape(2, 4, 1, 3),
        "nearly": np.array([[[1.0, 0.0], [-0.0, 1.0]]]),
        "flags": np.array([True, False]),
        "counts": np.array([[2**62, -1]]),
    }
    original = dataclasses.replace(result, fit=dataclasses.replace(result.fit, extras=extras))
    loaded = reloaded(original, tmp_path).fit.extras
    assert list(loaded) == list(extras)
    for name, array in extras.items():
        assert (loaded[name].shape, loaded[name].dtype) == (array.shape, array.dtype)
        assert loaded[name].tobytes() == array.tobytes()
    assert not any("group" in path.name for path in tmp_path.iterdir())


@settings(deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.tuples(
            st.text(st.characters(codec="utf-8", exclude_characters="\0")),
            st.floats(allow_nan=False, allow_subnormal=False),
        )
    )
)
def test_any_text_and_any_float_come_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "table.tsv"
    labels = np.array([label for label, _ in rows], dtype=object)
    numbers = as_computed([number for _, number in rows])
    layout = tsv.write_table(path, pd.DataFrame({"label": labels, "number": numbers}))
    frame = tsv.read_table(path, layout)
    assert frame["label"].tolist() == labels.tolist()
    assert frame["number"].to_numpy().tobytes() == numbers.tobytes()


def test_a_table_longer_than_a_block_comes_back(tmp_path):
    array = np.random.default_rng(0).standard_normal((110_001, 2))
    frame, path = pd.DataFrame(array, columns=["a", "b"]), tmp_path / "long.tsv"
    assert_frame_equal(tsv.read_table(path, tsv.write_table(path, frame)), frame, check_exact=True)


@pytest.mark.parametrize("values", [["", "a", ""], [np.nan, 0.0, -0.0, np.inf, -np.inf, np.nan]])
def test_a_lone_column_keeps_its_empty_cells(values, tmp_path):
    frame, path = pd.DataFrame({"a": values}), tmp_path / "lone.tsv"
    loaded = tsv.read_table(path, tsv.write_table(path, frame))
    assert list(map(repr, loaded["a"])) == list(map(repr, values))


def test_remembered_numbers_give_the_same_files(result, saved, tmp_path):
    with tsv.remembering_numbers():
        for name in ("first", "second"):
            storage.save(result, tmp_path / name)
    assert (tmp_path / "second/manifest.json").read_text() == (saved / "manifest.json").read_text()


def test_a_pickled_array_is_refused_despite_good_checksums(saved):
    np.save(saved / "fit-scale.npy", np.load(saved / "fit-scale.npy").astype(object))
    manifest.write_manifest(saved, manifest.read_manifest(saved / "manifest.json")["files"])
    with pytest.raises(LindaError, match="damaged.*pickle"):
        storage.load(saved)


def test_a_label_that_text_cannot_hold_is_refused(tmp_path):
    with pytest.raises(LindaError, match="NUL"):
        tsv.write_table(tmp_path / "t.tsv", pd.DataFrame({"label": ["a\0b"]}))


def test_saving_never_overwrites(result, saved):
    with pytest.raises(LindaError, match="not empty"):
        storage.save(result, saved)


def change_a_digit(content):
    at = max(content.rfind(digit) for digit in b"12345678")
    return content[:at] + bytes([content[at] + 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: content[: content[:-1].rfind(b"\n") + 1],
        lambda content: content + b"0\n",
        change_a_digit,
        None,
    ],
    ids=["halved", "last line lost", "line added", "digit changed", "deleted"],
)
def test_damage_to_any_file_is_found_and_named(saved, damage):
    paths = sorted(saved.iterdir())
    assert len(paths) >= 11
    for path in paths:
        content = path.read_bytes()
        if damage is None:
            path.unlink()
        else:
            path.write_bytes(damage(content))
        # A changed digit in the manifest shows as a fault of the file that it describes.
        named = "" if path.name == "manifest.json" and damage is change_a_digit else path.name
        for read in (storage.load, lambda folder: storage.load_table(folder, "samples")):
            with pytest.raises(LindaError, match="damaged|no complete") as error:
                read(saved)
            assert named in str(error.value)
        path.write_bytes(content)


def edit_json(path, **changes):
    path.write_text(json.dumps({**json.loads(path.read_bytes()), **changes}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "format version 99, .* Update q2-linda"),
        ({"format_version": "1"}, "no valid format version"),
        ({"format": "other"}, "not a manifest of LinDA results"),
        ({"files": []}, "does not list the files"),
        ({"files": {}}, "does not list model.json"),
        ({"files": {"../saved/model.json": {}}}, "is missing"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(saved, changes, message):
    edit_json(saved / "manifest.json", **changes)
    with pytest.raises(LindaError, match=message):
        storage.load(saved)


@pytest.mark.parametrize("changes", [{"comparisons": []}, {"design": None}, {"layout": {}}])
def test_parts_that_do_not_fit_together_are_refused_despite_good_checksums(saved, changes):
    edit_json(saved / "model.json", **changes)
    manifest.write_manifest(saved, manifest.read_manifest(saved / "manifest.json")["files"])
    with pytest.raises(LindaError, match="damaged"):
        storage.load(saved)


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_format_1_still_opens_and_answers(inference, tmp_path):
    old = storage.load(shutil.copytree(FORMAT_1 / inference, tmp_path / "old"))
    assert old.options.inference == inference
    assert (len(old.tested_features), old.samples["used"].sum()) == (12, 52)
    assert not old.features.loc["unseen", "tested"]
    assert "few-features" in [caveat.code for caveat in old.warnings]

    # At the first visit, today's contrast must give the coefficient that was saved then.
    then = old.coefficients.query("coefficient == 'treatment::high-dose'")
    now = old.contrast("treatment", within="visit").coefficients
    now = now[now["coefficient"] == "treatment::high-dose vs placebo | visit::week0"]
    columns = ["log2fc", "se", "df", "p_value", "q_value"]
    np.testing.assert_allclose(now[columns], then[columns], rtol=1e-7, atol=1e-9)
    assert_same_result(reloaded(old, tmp_path / "new"), old)
