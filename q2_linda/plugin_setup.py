"""Register the plugin with QIIME 2."""

from pathlib import Path

from q2_types.feature_data import Differential, FeatureData, Taxonomy
from q2_types.feature_table import FeatureTable, Frequency, RelativeFrequency
from qiime2.plugin import Citations, Plugin, Visualization

from q2_linda import __version__
from q2_linda.plugin import actions, examples, formats, parameters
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
)
plugin.register_artifact_class(
    Results,
    directory_format=formats.LinDADifferentialsDirectoryFormat,
    description="LinDA's log2 fold changes and tests for each feature, with the fitted model.",
)
for transformer in TRANSFORMERS:
    plugin.register_transformer(transformer)

TABLE = (
    "The feature table: counts as sequenced, which need no rarefying or normalizing, or "
    "proportions."
)
# Galaxy's form has no help beside a list of choices, so the tool's own help explains them.
CHOICES = (
    "\n\nzero_handling replaces zero counts by adding a pseudocount, or by imputation in "
    "proportion to depth; adaptive imputes when depth is tied to the formula's columns. inference "
    "is as published, or calibrated for stricter control of false discoveries. data_type auto "
    "takes whole numbers for counts. p_adjust_method BH and BY control the false discovery rate; "
    "holm, hochberg, hommel and bonferroni control the chance of any false discovery."
)
TAXONOMY = "Taxonomy, to label the features in the report by name."
RESULTS = (
    "Log2 fold changes, intervals, p-values and q-values for each feature, with the fitted model. "
    "It can be used as feature metadata, for example to filter a table."
)

plugin.pipelines.register_function(
    function=actions.differential_abundance,
    name="Test for differential abundance with LinDA, and make a report",
    description=(
        "Start here. Tests whether each feature's abundance is associated with the metadata "
        "columns in the formula, and makes an interactive report with effect-size plots, volcano "
        "plots and diagnostics. Effects are log2 fold changes, corrected for compositional bias. "
        "Read the warnings at the top of the report before using the results." + CHOICES
    ),
    inputs={"table": Table, "taxonomy": FeatureData[Taxonomy]},
    input_descriptions={"table": TABLE, "taxonomy": TAXONOMY},
    **parameters.registration(parameters.FIT),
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
        "Runs the same analysis as differential-abundance, without the report. Warnings about the "
        "data are stored in the result: use visualize to read them." + CHOICES
    ),
    inputs={"table": Table},
    input_descriptions={"table": TABLE},
    **parameters.registration(parameters.FIT),
    outputs=[("differentials", Results)],
    output_descriptions={"differentials": RESULTS},
    examples={"mixed_model": examples.fit_mixed_model},
)

plugin.visualizers.register_function(
    function=actions.visualize,
    name="Make a report of LinDA results",
    description=(
        "Shows the results of fit, differential-abundance or contrast as an interactive report, "
        "with effect-size plots, volcano plots, a searchable table, diagnostics, and figures to "
        "download."
    ),
    inputs={"differentials": Results, "taxonomy": FeatureData[Taxonomy], "table": Table},
    input_descriptions={
        "differentials": "The results of fit, differential-abundance or contrast.",
        "taxonomy": TAXONOMY,
        "table": (
            "The feature table that the model was fitted to. With the metadata, it adds plots of "
            "the top features' abundances."
        ),
    },
    **parameters.registration(parameters.VISUALIZE),
    examples={"stricter_report": examples.stricter_report},
)

plugin.methods.register_function(
    function=actions.contrast,
    name="Compare the groups of a fitted LinDA model",
    description=(
        "Compares every pair of groups in a column (kind pairwise), or tests for a steady rise or "
        "fall along them (kind trend), overall or within each level of another column. It uses "
        "the stored model, so the table is not needed. Use visualize to see the comparisons."
    ),
    inputs={"differentials": Results},
    input_descriptions={"differentials": "The results of fit or differential-abundance."},
    **parameters.registration(parameters.CONTRAST),
    outputs=[("comparisons", Results)],
    output_descriptions={
        "comparisons": (
            "The tests of each comparison. q_value is adjusted within one comparison, and "
            "q_value_overall across all of them."
        )
    },
    examples={
        "pairs_at_each_visit": examples.pairs_at_each_visit,
        "dose_response": examples.dose_response,
    },
)

plugin.methods.register_function(
    function=actions.to_differential,
    name="Convert LinDA results for Qurro",
    description=(
        "Keeps only the bias-corrected log2 fold changes, as the general type of differentials "
        "that Qurro and other plugins read."
    ),
    inputs={"differentials": Results},
    input_descriptions={"differentials": "The results of fit, differential-abundance or contrast."},
    parameters={},
    outputs=[("differential", FeatureData[Differential])],
    output_descriptions={
        "differential": "A column of log2 fold changes for each coefficient or comparison."
    },
    examples={"ranks_for_qurro": examples.ranks_for_qurro},
)
