"""A paragraph for a paper's methods section, saying what this run did and nothing else."""

from __future__ import annotations

from q2_linda import __version__
from q2_linda.engine.data.filtering import tally
from q2_linda.engine.design.coding import Variable
from q2_linda.engine.errors import count_of, join_words, quote
from q2_linda.engine.inference.calibrated.description import METHODS_SENTENCE
from q2_linda.engine.results.result import LindaResult
from q2_linda.report.findings import Thresholds

CITATION = (
    "Zhou H, He K, Chen J, Zhang X (2022). LinDA: linear models for differential abundance "
    "analysis of microbiome compositional data. Genome Biology 23:95. "
    "doi:10.1186/s13059-022-02655-5"
)
_ADJUSTMENTS = {
    "BH": "the Benjamini-Hochberg procedure",
    "BY": "the Benjamini-Yekutieli procedure",
    "holm": "Holm's procedure",
    "hochberg": "Hochberg's procedure",
    "hommel": "Hommel's procedure",
    "bonferroni": "the Bonferroni correction",
}


def is_contrast(result: LindaResult) -> bool:
    return "q_value_overall" in result.coefficients


def written_formula(result: LindaResult) -> str:
    return f"~ {result.design.formula.strip().lstrip('~').strip()}"


def methods_paragraph(result: LindaResult, thresholds: Thresholds) -> str:
    sentences = [
        "Differential abundance was analysed with LinDA (Zhou et al. 2022), as implemented in "
        f"q2-linda {__version__}.",
        *_filtering(result),
        *_preparation(result),
        *_model(result),
        *_inference(result),
        *_discoveries(result, thresholds),
    ]
    return " ".join(sentences)


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _filtering(result: LindaResult) -> list[str]:
    options = result.options
    phrases = {
        "a depth below min_depth": f"a total below {options.min_depth:,.12g}",
        "a prevalence below min_prevalence": (
            f"presence in fewer than {_percent(options.min_prevalence)} of samples"
        ),
        "a mean proportion below min_mean_abundance": (
            f"a mean relative abundance below {_percent(options.min_mean_abundance)}"
        ),
        "a largest proportion below min_max_abundance": (
            f"a largest relative abundance below {_percent(options.min_max_abundance)}"
        ),
    }
    sentences = []
    for noun, account in (("sample", result.samples), ("feature", result.features)):
        reasons = account["reason"]
        plain = {text: phrases.get(text.split(" (")[0], text) for text in reasons.unique()}
        if left_out := tally(map(plain.__getitem__, reasons)):
            sentences.append(
                f"Of {count_of(len(account), noun)}, {(reasons == '').sum():,} were analysed "
                f"(excluded: {left_out})."
            )
        else:
            sentences.append(f"All {count_of(len(account), noun)} were analysed.")
    return sentences


def _preparation(result: LindaResult) -> list[str]:
    options, preparation = result.options, result.preparation
    data = f"The data were treated as {preparation.data_type}"
    if options.winsor_quantile < 1:
        data += (
            ", and each feature's relative abundances were winsorized at their "
            f"{options.winsor_quantile:g} quantile."
        )
    else:
        data += ", without winsorization."
    zeros = {
        "evened": preparation.zero_handling_reason.rstrip("."),
        "none": "There were no zeros to replace",
        "half-minimum": "Zeros were replaced by half of the feature's smallest positive value",
        "imputation": "Zeros were imputed in proportion to each sample's sequencing depth",
        "pseudocount": f"A pseudocount of {options.pseudocount:g} was added to every count",
    }[preparation.zero_handling]
    chosen = preparation.zero_handling in ("imputation", "pseudocount")
    if chosen and options.zero_handling == "adaptive" and options.inference == "published":
        verdict = "an" if preparation.zero_handling == "imputation" else "no"
        zeros += (
            f", as LinDA's adaptive rule found {verdict} association between depth and the "
            f"model's coefficients at p ≤ {options.depth_p_threshold:g}"
        )
    return [data, f"{zeros}."]


def _model(result: LindaResult) -> list[str]:
    design = result.design
    formula = written_formula(result)
    how = f"a linear model ({formula}) by least squares"
    if design.random_terms:
        how = (
            f"a linear mixed model ({formula}) by restricted maximum likelihood, with "
            "Satterthwaite's degrees of freedom"
        )
    sentences = [f"Each feature's centred log-ratio (CLR) abundances were fitted with {how}."]
    factors = [v for v in design.variables if v.levels]
    if factors and not is_contrast(result):
        opening = "The reference level was" if len(factors) == 1 else "Reference levels were"
        sentences.append(f"{opening} {join_words(map(_reference, factors))}.")
    if numbers := [v.name for v in design.variables if not v.levels]:
        scale = "standardized, so that effects are per standard deviation"
        if not result.options.standardize:
            scale = "not standardized, so that effects are per unit"
        sentences.append(f"Numeric covariates ({join_words(numbers)}) were {scale}.")
    if is_contrast(result):
        compared = join_words((c.name for c in result.comparisons), 6)
        sentences.append(f"Linear contrasts of the fitted coefficients were tested ({compared}).")
        if any(caveat.code == "averaged-over" for caveat in result.warnings):
            sentences.append("Other interacting factors were averaged over with equal weights.")
    return sentences


def _reference(factor: Variable) -> str:
    return f"{quote(factor.levels[0])} for {factor.name}"


def _inference(result: LindaResult) -> list[str]:
    unit = "contrast" if is_contrast(result) else "coefficient"
    if result.options.inference == "calibrated":
        notes = [caveat.message for caveat in result.warnings if caveat.is_note]
        sentences = [METHODS_SENTENCE, *notes]
        if not any(caveat.code == "note-thinned" for caveat in result.warnings):
            sentences.append("No sample was thinned.")
    else:
        sentences = [
            f"Compositional bias was removed by subtracting from each {unit} the mode of its "
            "estimates across features, and the corrected estimates were tested with two-sided "
            "t tests."
        ]
    if len(result.global_tests):
        terms = join_words(result.global_tests["term"].unique())
        sentences.append(
            f"Terms of several coefficients ({terms}) were also tested as a whole, with Wald F "
            "tests."
        )
    return [*sentences, "Effects are log2 fold changes, with 95% confidence intervals."]


def _discoveries(result: LindaResult, thresholds: Thresholds) -> list[str]:
    adjustment = "P-values were not adjusted for multiple testing."
    if procedure := _ADJUSTMENTS.get(thresholds.p_adjust_method):
        unit = "contrast" if is_contrast(result) else "coefficient"
        unit += " and term" if len(result.global_tests) else ""
        adjustment = (
            f"P-values were adjusted across features, for each {unit} separately, with {procedure} "
            f"to control the {thresholds.error_rate}."
        )
    rule = f"Features with {'an adjusted' if procedure else 'a'} p-value"
    rule += f"{' (q)' if procedure else ''} of at most {thresholds.alpha:g}"
    if thresholds.log2fc:
        rule += (
            f" and an absolute log2 fold change of at least {thresholds.log2fc:g} (a filter "
            "applied after testing)"
        )
    return [adjustment, f"{rule} were called differentially abundant."]
