"""Reading a load or reference features: what is refused, left out, questioned and said."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from q2_linda import LindaError, linda
from tests.engine.support import assert_same_numbers, codes, small_study, warning
from tests.test_storage import assert_same_result, reloaded

TABLE, METADATA = small_study()
RNG = np.random.default_rng(0)
METADATA["cells"] = 1e10 * RNG.lognormal(0, 0.7, len(METADATA))
AMOUNT = RNG.uniform(200, 900, len(TABLE))
TABLE["spike-1"], TABLE["spike-2"] = RNG.poisson(AMOUNT), RNG.poisson(AMOUNT / 3)
SPIKES = ["spike-1", "spike-2"]


def with_load(cells, formula="group", name="cells"):
    return linda(TABLE, METADATA.assign(**{name: cells}), formula, total_load=name)


def with_references(table=TABLE, ids=SPIKES, formula="group"):
    return linda(table, METADATA, formula, reference_features=ids)


def changed(series, **cells):
    series = series.astype(object)
    series[list(cells)] = list(cells.values())
    return series.infer_objects()


@pytest.mark.parametrize("scale", [{"total_load": "cells"}, {"reference_features": SPIKES}])
def test_without_zeros_an_effect_is_the_difference_of_the_mean_log_abundances(scale):
    table = TABLE + 1
    unit = table[SPIKES].sum(axis=1)
    if "total_load" in scale:
        unit = table.sum(axis=1) / METADATA["cells"]
    means = np.log2(table.div(unit, axis=0)).groupby(METADATA["sex"]).mean()
    rows = linda(table, METADATA, "sex", winsor_quantile=1, **scale).coefficients
    assert_allclose(rows["log2fc"], (means.loc["m"] - means.loc["f"])[rows["feature_id"]])


def test_both_scales_are_refused():
    with pytest.raises(LindaError, match="Both total_load and reference_features"):
        linda(TABLE, METADATA, "group", total_load="cells", reference_features=SPIKES)


def test_blank_fields_of_a_form_mean_nothing():
    blank = linda(
        TABLE, METADATA, "group", total_load="", reference_features=[""], rank="", focus=[]
    )
    assert_same_numbers(blank, linda(TABLE, METADATA, "group"))


def test_a_missing_load_leaves_the_sample_out():
    result = with_load(changed(METADATA["cells"], s3=np.nan))
    assert result.samples["reason"]["s3"] == 'a missing value in "cells"'
    assert '1 for a missing value in "cells"' in warning(result, "samples-left-out")
    assert_same_numbers(result, linda(TABLE.drop("s3"), METADATA, "group", total_load="cells"))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (0, 'is 0 for sample "s3"'),
        (-2.5, "is -2.5 for"),
        (np.inf, "is inf for"),
        ("<100", '"<100"'),
    ],
)
def test_an_impossible_load_is_refused(value, message):
    with pytest.raises(LindaError, match=message):
        with_load(changed(METADATA["cells"], s3=value))


def test_a_blank_that_is_left_out_anyway_may_have_no_load():
    metadata = METADATA.assign(
        cells=changed(METADATA["cells"], s3=0), group=changed(METADATA["group"], s3=None)
    )
    result = linda(TABLE, metadata, "group", total_load="cells")
    assert result.samples["reason"]["s3"] == 'a missing value in "group"'


def test_a_wrong_column_is_refused():
    with pytest.raises(LindaError, match='Did you mean "cells"'):
        linda(TABLE, METADATA, "group", total_load="Cell")
    with pytest.raises(LindaError, match='needs numbers, but the column "sex"'):
        linda(TABLE, METADATA, "group", total_load="sex")
    with pytest.raises(LindaError, match='Too few samples.*Fill in "cells"'):
        with_load(np.nan)


def test_a_load_stored_as_text_is_read():
    assert_same_numbers(with_load(METADATA["cells"].map(repr)), with_load(METADATA["cells"]))


@pytest.mark.parametrize("log", [np.log10, np.log, np.log2])
def test_a_logged_load_is_questioned(log):
    assert "load-looks-logged" in codes(with_load(log(METADATA["cells"])))


def test_other_loads_that_are_questioned():
    small = METADATA["cells"] / 1e10
    assert not {"load-looks-logged", "constant-load", "load-in-formula"} & codes(with_load(small))
    assert "load-looks-logged" in codes(with_load(small, name="log10_cells"))
    assert "constant-load" in codes(with_load(1e9))
    assert "load-in-formula" in codes(with_load(small, "group + cells"))


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (["spike_1"], 'Did you mean "spike-1"'),
        (["SPIKE"], 'Did you mean "spike-1" or "spike-2"'),
        (["spike-1,spike-2"], "an entry of its own"),
        (["spike-1", "f1x", "f22x"], '"f1x": Did you mean "f1".*"f22x": Did you mean "f22"'),
        (list(TABLE), "leaves none to test"),
    ],
)
def test_wrong_references_are_refused(ids, message):
    with pytest.raises(LindaError, match=message):
        with_references(ids=ids)


def test_ways_to_name_a_reference():
    expected = with_references(ids=["spike-1"])
    for ids in ("spike-1", [" spike-1 "], ("spike-1", "spike-1"), pd.Index(["spike-1"])):
        assert_same_numbers(with_references(ids=ids), expected)
    assert_same_numbers(with_references(TABLE.rename(columns={"spike-1": 7}), [7]), expected)


def test_a_sample_without_reference_reads_is_reported():
    table = TABLE.copy()
    table.loc["s5", SPIKES], table.loc["s6", SPIKES] = 0, [3, 0]
    result = with_references(table)
    assert result.samples["reason"]["s5"] == "no reads of the reference features"
    assert "no reads of the reference features" in warning(result, "samples-left-out")
    assert '1 sample ("s6")' in warning(result, "few-reference-reads")
    assert_allclose(
        result.samples["reference_share"], table[SPIKES].sum(axis=1) / table.sum(axis=1)
    )
    assert '"spike-2"' in warning(
        with_references(TABLE.assign(**{"spike-2": 0})), "reference-not-seen"
    )


@pytest.mark.parametrize("formula", ["group", "group + age + (1 | subject)"])
@pytest.mark.parametrize("others", [[], ["spike-3"]])
def test_references_that_disagree(formula, others):
    table, ids = TABLE.assign(**{"spike-3": TABLE["spike-1"] + 1}), SPIKES + others
    assert not [code for code in codes(with_references(table, ids, formula)) if "reference" in code]
    table.loc[METADATA["group"] == "c", "spike-2"] *= 2
    message = warning(with_references(table, ids, formula), "references-disagree")
    assert '"spike-2"' in message and '"group::c"' in message and '"group::b"' not in message


def test_a_rare_reference_does_not_disagree_because_of_depth():
    amount = np.where(METADATA["group"] == "c", 30, 3000)
    rng = np.random.default_rng(1)
    table = TABLE.assign(**{"spike-1": rng.poisson(amount), "spike-2": rng.poisson(amount / 100)})
    assert "references-disagree" not in codes(with_references(table))


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({}, "relative to the typical feature"),
        ({"total_load": "cells"}, 'absolute abundance, as measured by the total load "cells"'),
        ({"reference_features": SPIKES}, 'the sum of 2 reference features ("spike-1" and'),
    ],
)
def test_the_scale_is_named_and_saved(options, phrase, inference, tmp_path):
    result = linda(TABLE, METADATA, "group + (1 | subject)", inference=inference, **options)
    loaded = reloaded(result, tmp_path)
    assert_same_result(loaded, result)
    pairs = loaded.contrast("group")
    assert_same_numbers(pairs, result.contrast("group"))
    assert all(
        phrase in text for r in (result, pairs) for text in [repr(r), *r.descriptions.values()]
    )
    if options:
        gaps = result.mode_gaps
        assert pairs.mode_gaps["group::c vs b"] == pytest.approx(
            gaps["group::c"] - gaps["group::b"]
        )


def test_other_measurements_are_not_taken_for_the_fitted_ones():
    other = METADATA.assign(cells=changed(METADATA["cells"], s3=5e9))
    with pytest.raises(LindaError, match='the total load differs for "s3"'):
        with_load(METADATA["cells"]).corrected_abundances(TABLE, other)
    with pytest.raises(LindaError, match="the reference share differs"):
        with_references().corrected_abundances(TABLE.assign(**{"spike-1": 5}), METADATA)


@pytest.mark.parametrize("options", [{}, {"total_load": "cells"}, {"reference_features": SPIKES}])
def test_corrected_abundances_hold_the_effects_in_any_order_of_the_table(options):
    result = linda(TABLE, METADATA, "sex", **options)
    values = result.corrected_abundances(TABLE.iloc[::-1, ::-1], METADATA)
    assert list(values.index) == list(TABLE.index) and list(values) == list(result.tested_features)
    means = values.groupby(METADATA["sex"]).mean()
    assert_allclose(means.loc["m"] - means.loc["f"], result.coefficients["log2fc"], atol=1e-9)
