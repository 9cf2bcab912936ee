"""Usage examples on a simulated trial. They feed `--help`, `--example-data` and Galaxy's tests."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import qiime2

if TYPE_CHECKING:
    from qiime2.sdk.usage import Usage

    from q2_linda.simulation import ExampleStudy

_DIFFERENTIALS = "FeatureData[LinDADifferentials]"
_MIXED = {
    "formula": "treatment * visit + age + sex + (1 | subject-id)",
    "reference_levels": ["treatment::placebo"],
}


@cache
def _study() -> ExampleStudy:
    from q2_linda.simulation import example_study

    return example_study()


def _table() -> qiime2.Artifact:
    return qiime2.Artifact.import_data("FeatureTable[Frequency]", _study().table)


def _last_visit_table() -> qiime2.Artifact:
    last = _study().table[_study().metadata["visit"] == "week8"]
    return qiime2.Artifact.import_data("FeatureTable[Frequency]", last)


def _metadata() -> qiime2.Metadata:
    return qiime2.Metadata(_study().metadata)


def _taxonomy() -> qiime2.Artifact:
    lineages = _study().taxonomy.rename_axis("Feature ID")
    return qiime2.Artifact.import_data("FeatureData[Taxonomy]", lineages)


def _differentials() -> qiime2.Artifact:
    fit = qiime2.sdk.PluginManager().get_plugin(id="linda").actions["fit"]
    return fit(_table(), _metadata(), **_MIXED).differentials


def _explain(use: Usage, text: str) -> None:
    # Without the line break, the help that q2galaxy writes is not valid reStructuredText.
    use.comment(f"{text}\n")


def _run(use: Usage, action: str, outputs: dict[str, str], **inputs: Any) -> Any:
    return use.action(
        use.UsageAction(plugin_id="linda", action_id=action),
        use.UsageInputs(**inputs),
        use.UsageOutputNames(**outputs),
    )


def _expect_coefficient(output: Any, pattern: str, feature: str = r"ASV\d+") -> None:
    output.assert_output_type(_DIFFERENTIALS)
    output.assert_has_line_matching("coefficients.tsv", rf"^{feature}\t{pattern}\t.*$")


def _analyse(use: Usage, expected: str, table: Any, **inputs: Any) -> None:
    differentials, visualization = _run(
        use,
        "differential_abundance",
        {"differentials": "differentials", "visualization": "report"},
        table=use.init_artifact("table", table),
        taxonomy=use.init_artifact("taxonomy", _taxonomy),
        metadata=use.init_metadata("metadata", _metadata),
        **inputs,
    )
    _expect_coefficient(differentials, expected)
    visualization.assert_output_type("Visualization")


def independent_samples(use: Usage) -> None:
    _explain(use, "Compare each dose with placebo, adjusting for age.")
    _analyse(
        use,
        "treatment::high-dose",
        _last_visit_table,
        formula="treatment + age",
        reference_levels=["treatment::placebo"],
    )


def repeated_measures(use: Usage) -> None:
    _explain(use, "Compare all pairs of treatments at each of the subjects' visits.")
    _analyse(
        use,
        r"treatment::placebo vs high-dose \| visit::week8",
        _table,
        formula="treatment * visit + (1 | subject-id)",
        compare="treatment",
        within="visit",
    )


def fit_mixed_model(use: Usage) -> None:
    _explain(use, "Let the effect of treatment differ by visit, in subjects sampled three times.")
    (differentials,) = _run(
        use,
        "fit",
        {"differentials": "differentials"},
        table=use.init_artifact("table", _table),
        metadata=use.init_metadata("metadata", _metadata),
        **_MIXED,
    )
    _expect_coefficient(differentials, "treatment::high-dose . visit::week8")


def fit_genera(use: Usage) -> None:
    _explain(use, "Sum the features of each genus, and report treatment but not age or sex.")
    (differentials,) = _run(
        use,
        "fit",
        {"differentials": "differentials"},
        table=use.init_artifact("table", _last_visit_table),
        taxonomy=use.init_artifact("taxonomy", _taxonomy),
        metadata=use.init_metadata("metadata", _metadata),
        formula="treatment + age + sex",
        reference_levels=["treatment::placebo"],
        rank="genus",
        focus=["treatment"],
    )
    _expect_coefficient(
        differentials, "treatment::high-dose", feature="k__Bacteria.*g__Simulated1a"
    )


def _run_on_original_inputs(use: Usage, action: str, outputs: dict[str, str]) -> Any:
    return _run(
        use,
        action,
        outputs,
        differentials=use.init_artifact("differentials", _differentials),
        table=use.init_artifact("table", _table),
        metadata=use.init_metadata("metadata", _metadata),
    )


def verdicts(use: Usage) -> None:
    _explain(use, "Check the results of fit against the table and metadata that they came from.")
    (checked,) = _run_on_original_inputs(use, "check", {"checked": "checked"})
    _expect_coefficient(checked, r"treatment::high-dose\t.*\tsolid")


def for_a_heatmap(use: Usage) -> None:
    _explain(use, "Remove the compositional bias from the table, to plot it with other plugins.")
    outputs = {"corrected_table": "corrected_table"}
    (table,) = _run_on_original_inputs(use, "corrected_abundances", outputs)
    table.assert_output_type("FeatureTable[Frequency]")


def stricter_report(use: Usage) -> None:
    _explain(use, "Mark only the features that at least double or halve, at a q-value up to 0.01.")
    (visualization,) = _run(
        use,
        "visualize",
        {"visualization": "report"},
        differentials=use.init_artifact("differentials", _differentials),
        taxonomy=use.init_artifact("taxonomy", _taxonomy),
        alpha=0.01,
        log2fc_threshold=1.0,
    )
    visualization.assert_output_type("Visualization")


def _contrast(use: Usage, expected: str, **question: Any) -> None:
    (comparisons,) = _run(
        use,
        "contrast",
        {"comparisons": "comparisons"},
        differentials=use.init_artifact("differentials", _differentials),
        **question,
    )
    _expect_coefficient(comparisons, expected)


def _at_each_visit(use: Usage, expected: str, **question: Any) -> None:
    name = rf"treatment::{expected} \| visit::week8"
    _contrast(use, name, column="treatment", within="visit", **question)


def pairs_at_each_visit(use: Usage) -> None:
    _explain(use, "Compare every pair of treatments at each visit.")
    _at_each_visit(use, "high-dose vs placebo", kind="pairwise")


def dose_response(use: Usage) -> None:
    _explain(use, "Test for a steady change from placebo to the high dose, at each visit.")
    _at_each_visit(use, "trend", kind="trend", order=["placebo", "low-dose", "high-dose"])


def each_against_the_rest(use: Usage) -> None:
    _explain(use, "Compare each treatment with the mean of the other two, at each visit.")
    _at_each_visit(use, "high-dose vs the rest", kind="rest")


def cells_of_an_interaction(use: Usage) -> None:
    _explain(use, "Compare two combinations of treatment and visit. Without order, all pairs.")
    _contrast(
        use,
        "treatment:visit::high-dose:week8 vs placebo:week0",
        column="treatment:visit",
        order=["placebo:week0", "high-dose:week8"],
    )


def ranks_for_qurro(use: Usage) -> None:
    _explain(use, "Keep only the log2 fold changes, which Qurro ranks.")
    (differential,) = _run(
        use,
        "to_differential",
        {"differential": "ranks"},
        differentials=use.init_artifact("differentials", _differentials),
    )
    differential.assert_output_type("FeatureData[Differential]")
