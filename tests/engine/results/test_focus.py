"""`focus` changes what is tested and reported, and never a number."""

import pytest

from q2_linda import LindaError, linda
from q2_linda.engine.inference.published import significance
from tests.engine.support import assert_same_numbers, codes, rows_of, small_study, warning

TABLE, METADATA = small_study(n_samples=64)
METADATA["dose"] = [1, 2, 4, 8] * 16
PAIRED = "visit + subject"


def run(formula, **options):
    return linda(TABLE, METADATA, formula, **options)


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize("formula", [PAIRED, "visit + group + age + (1 | subject)"])
def test_the_numbers_are_those_of_the_whole_model(formula, inference):
    whole, focused = (run(formula, focus=x, inference=inference) for x in (None, "visit"))
    assert list(focused.descriptions) == ["visit::day6", "visit::day11", "visit::day20"]
    for name in focused.descriptions:
        assert_same_numbers(rows_of(focused, name), rows_of(whole, name))
    assert focused.global_tests.equals(whole.global_tests.query("term == 'visit'"))
    other = formula.split(" + ")[1]
    order = sorted(set(METADATA[other]))[:3]
    assert_same_numbers(focused.contrast(other, order=order), whole.contrast(other, order=order))


def test_other_terms_get_no_mode_and_no_warning(monkeypatch):
    whole, found = run(PAIRED), []
    find_mode = significance.find_mode
    monkeypatch.setattr(significance, "find_mode", lambda x: found.append(x) or find_mode(x))
    focused = run(PAIRED, focus=["visit"])
    assert len(found) == 3
    assert '"subject" has 15' in warning(whole, "note-consider-focus")
    assert "subject::" in "".join(whole.features["absent_in"])
    assert "subject" not in "".join(
        [*focused.features["absent_in"], *(c.message for c in focused.warnings)]
    )
    assert "note-consider-focus" not in codes(run("subject")) | codes(run("visit + group"))


@pytest.mark.parametrize(
    ("focus", "terms"),
    [
        ("age", ["age"]),
        ([" `age` ", "sex"], ["sex", "age"]),
        ("age:sex", ["sex:age"]),
        ("sex * age", ["sex", "age", "sex:age"]),
        ("dose", ["factor(dose)"]),
        ("factor(dose)", ["factor(dose)"]),
    ],
)
def test_ways_to_name_terms(focus, terms):
    result = run("sex * age + factor(dose)", focus=focus)
    assert list(result.descriptions) == [
        c.name for c in result.design.coefficients if c.term in terms
    ]


@pytest.mark.parametrize(
    ("focus", "message"),
    [
        ("Group", 'Did you mean "group"'),
        ("group:age", "not a fixed term"),
        ("subject", "Random terms are only adjusted for"),
        ("group::b", "without a level"),
        ("group, age", "an entry of its own"),
        ("sex", 'The fixed terms are "group" and "age"'),
    ],
)
def test_what_is_no_term_is_refused(focus, message):
    with pytest.raises(LindaError, match=message):
        run("group + age + (1 | subject)", focus=focus)
