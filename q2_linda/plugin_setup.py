"""Register the plugin with QIIME 2."""

from pathlib import Path

from q2_types.feature_data import Differential, FeatureData, Taxonomy
from q2_types.feature_table import FeatureTable, Frequency, RelativeFrequency
from qiime2.plugin import Citations, Plugin, Visualization

from q2_linda import __version__
from q2_linda.plugin import actions, examples, formats, notices, ordering, parameters
from q2_linda.plugin.importers import IMPORTERS
from q2_linda.plugin.transformers import TRANSFORMERS

# A build copies the file into the package. In a checkout it is at the top level.
_package = Path(__file__).resolve().parent
_bibliography = _package / "citations.bib"
if not _bibliography.exists():
    _bibliography = _package.parent / "citations.bib"
paper = Citations.load(str(_bibliography))["zhou2022linda"]

plugin = Plugin(
    name="linda",
    version=__version__,
    website=f"https://doi.org/{paper.fields['doi']}",
    package="q2_linda",
    short_description="Differential abundance testing with LinDA.",
    description=(
        "Find the features whose abundance differs between groups or changes with a variable. "
        "LinDA fits a linear or mixed model to each feature's centred log ratios, and removes the "
        "bias that comes from measuring proportions. It handles covariates, and paired, "
        "longitudinal and caged studies."
    ),
    user_support_text="See docs/troubleshooting.md in the source of q2-linda.",
    citations=[paper],
)

Table = FeatureTable[Frequency | RelativeFrequency]
Results = FeatureData[formats.LinDADifferentials]

plugin.register_semantic_types(formats.LinDADifferentials)
plugin.register_formats(
    formats.LinDAManifestFormat,
    formats.LinDAContentFormat,
    formats.LinDADifferentialsDirectoryFormat,
    formats.LinDATableFormat,
    formats.LinDATableDirectoryFormat,
)
plugin.register_artifact_class(
    Results,
    directory_format=formats.LinDADifferentialsDirectoryFormat,
    description="LinDA's log2 fold changes and tests for each feature, with the fitted model.",
)
for transformer in (*TRANSFORMERS, *IMPORTERS):
    plugin.register_transformer(transformer)

TABLE = "Counts as sequenced, or proportions."
TAXONOMY = "Names the features, and sums them by rank."
ANY_RESULTS = "The results of fit, differential-abundance, contrast or check."
ORIGINAL_INPUTS = {
    "inputs": {"differentials": Results, "table": Table, "taxonomy": FeatureData[Taxonomy]},
    "input_descriptions": {
        "differentials": ANY_RESULTS,
        "table": "The feature table that the model was fitted to.",
        "taxonomy": "The taxonomy that the model was fitted with. Needed only if it had a rank.",
    },
}
RESULTS = "Effects and q-values, with the fitted model."

plugin.pipelines.register_function(
    function=actions.differential_abundance,
    name="Test for differential abundance with LinDA, and make a report",
    description=(
        "Start here. Tests each feature against the formula, calls each discovery solid or "
        "fragile, and makes a report."
        "\n\nMost analyses need only the table, the metadata, a formula, and reference_levels or "
        "compare. Then consider rank, focus, inference and total_load. Few need the others."
        + parameters.choices_for_galaxy()
    ),
    inputs={"table": Table, "taxonomy": FeatureData[Taxonomy]},
    input_descriptions={"table": TABLE, "taxonomy": TAXONOMY},
    **parameters.registration(parameters.DIFFERENTIAL_ABUNDANCE),
    outputs=[("differentials", Results), ("visualization", Visualization)],
    output_descriptions={"differentials": RESULTS, "visualization": "The report."},
    examples={
        "independent_samples": examples.independent_samples,
        "repeated_measures": examples.repeated_measures,
    },
)

plugin.methods.register_function(
    function=actions.fit,
    name="Test for differential abundance with LinDA",
    description=(
        "Runs the same analysis as differential-abundance, without check or the report. Warnings "
        "about the data are stored in the result: use visualize to read them."
        + parameters.choices_for_galaxy()
    ),
    inputs={"table": Table, "taxonomy": FeatureData[Taxonomy]},
    input_descriptions={
        "table": TABLE,
        "taxonomy": "Taxonomy, to sum the features for rank. Not needed if their IDs are lineages.",
    },
    **parameters.registration(parameters.FIT),
    outputs=[("differentials", Results)],
    output_descriptions={"differentials": RESULTS},
    examples={"mixed_model": examples.fit_mixed_model, "genera": examples.fit_genera},
)

plugin.methods.register_function(
    function=actions.check,
    name="Say which LinDA discoveries to believe, and test presence",
    description=(
        "Calls each result solid or fragile, and says why. A solid one survives calibrated "
        "inference, other ways of replacing zeros, and the loss of its most influential sample or "
        "subject, and its direction agrees with the raw data. Also tests whether each feature is "
        "detected more often, allowing for sequencing depth. No existing number changes. "
        "differential-abundance does this for you; run it yourself after fit or contrast."
    ),
    **ORIGINAL_INPUTS,
    **parameters.registration(parameters.CHECK),
    outputs=[("checked", Results)],
    output_descriptions={
        "checked": "The same results, with a verdict on each row and the tests of presence."
    },
    examples={"verdicts": examples.verdicts},
)

plugin.visualizers.register_function(
    function=actions.visualize,
    name="Make a report of LinDA results",
    description=(
        "Shows any results of this plugin as an interactive report, with effect-size plots, "
        "volcano plots, a searchable table, diagnostics, and figures to download. Checked results "
        "also get their verdicts and their tests of presence."
    ),
    inputs={"differentials": Results, "taxonomy": FeatureData[Taxonomy], "table": Table},
    input_descriptions={
        "differentials": ANY_RESULTS,
        "taxonomy": (
            "Taxonomy, to label the features by name. If the fit summed features with a taxonomy, "
            "give the same one."
        ),
        "table": (
            "The feature table that the model was fitted to. With the metadata, it adds plots of "
            "each feature's samples."
        ),
    },
    **parameters.registration(parameters.VISUALIZE),
    examples={"stricter_report": examples.stricter_report},
)

plugin.methods.register_function(
    function=actions.contrast,
    name="Compare the groups of a fitted LinDA model",
    description=(
        "Compares every pair of groups in a column (kind pairwise) or each group with the others "
        "(kind rest), or tests for a steady rise or fall along them (kind trend), overall or "
        "within each level of another column. It uses the stored model, so the table is not "
        "needed. Use check to get verdicts on the comparisons, and visualize to see them. For "
        "pairs, the option compare of differential-abundance does all of that at once."
    ),
    inputs={"differentials": Results},
    input_descriptions={"differentials": "The results of fit or differential-abundance."},
    **parameters.registration(parameters.CONTRAST),
    outputs=[("comparisons", Results)],
    output_descriptions={
        "comparisons": (
            "The tests of each comparison. q_value is adjusted within one comparison, and "
            "q_value_overall across all of them. Either can be the smaller, so if you choose a "
            "comparison after looking, report only the features that pass both."
        )
    },
    examples={
        "pairs_at_each_visit": examples.pairs_at_each_visit,
        "dose_response": examples.dose_response,
        "each_against_the_rest": examples.each_against_the_rest,
        "cells_of_an_interaction": examples.cells_of_an_interaction,
    },
)

plugin.methods.register_function(
    function=actions.corrected_abundances,
    name="Make a table of bias-corrected abundances",
    description=(
        "Gives the abundance of every tested feature on the scale of the effects, for heatmaps "
        "and ordinations or, given as sample metadata, for plots over time. The values are not "
        "logs and not reads: do not rarefy the table or count the features seen in it, and do not "
        "turn it into proportions, which undoes the correction. That correction depends on the "
        "formula, so never train or test a classifier of one of the formula's columns on it."
    ),
    **ORIGINAL_INPUTS,
    **parameters.registration(parameters.CORRECTED_ABUNDANCES),
    outputs=[("corrected_table", FeatureTable[Frequency])],
    output_descriptions={
        "corrected_table": (
            "A positive value for each tested feature in each sample used: in the units of "
            "total_load, as a ratio to reference_features, or else relative to the typical feature."
        )
    },
    examples={"for_a_heatmap": examples.for_a_heatmap},
)

plugin.methods.register_function(
    function=actions.to_differential,
    name="Convert LinDA results for Qurro",
    description=(
        "Keeps only the bias-corrected log2 fold changes, as the general type of differentials "
        "that Qurro and other plugins read. That type holds only numbers: for the q-values and "
        "verdicts, give Qurro the results themselves as feature metadata."
    ),
    inputs={"differentials": Results},
    input_descriptions={"differentials": ANY_RESULTS},
    **parameters.registration(parameters.TO_DIFFERENTIAL),
    outputs=[("differential", FeatureData[Differential])],
    output_descriptions={
        "differential": "A column of log2 fold changes for each coefficient or comparison."
    },
    examples={"ranks_for_qurro": examples.ranks_for_qurro},
)

for action in plugin.actions.values():
    ordering.order_form(action)
    ordering.allow_recycling(action)
notices.unmute_on_galaxy()
