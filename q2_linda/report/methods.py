"""A paragraph for a paper's methods section, saying what this run did and nothing else."""

from __future__ import annotations

from collections.abc import Callable

from q2_linda import __version__
from q2_linda.engine.checks.verdicts import methods_sentences
from q2_linda.engine.data.filtering import tally
from q2_linda.engine.data.source import OTHER_RANK
from q2_linda.engine.design.coding import Variable
from q2_linda.engine.errors import count_of, join_words, quote
from q2_linda.engine.inference.calibrated.description import methods_sentence
from q2_linda.engine.results.result import Result
from q2_linda.report.findings import Thresholds

CITATION = (
    "Zhou H, He K, Chen J, Zhang X (2022). LinDA: linear models for differential abundance "
    "analysis of microbiome compositional data. Genome Biology 23:95. "
    "doi:10.1186/s13059-022-02655-5"
)
_METHOD_NOTES = (
    "note-reads-recovered",
    "note-count-cutoff",
    "note-thinned",
    "note-slope-skewness",
)
_ADJUSTMENTS = {
    "BH": "the Benjamini-Hochberg procedure",
    "BY": "the Benjamini-Yekutieli procedure",
    "holm": "Holm's procedure",
    "hochberg": "Hochberg's procedure",
    "hommel": "Hommel's procedure",
    "bonferroni": "the Bonferroni correction",
}


def written_formula(result: Result) -> str:
    return f"~ {result.design.formula.strip().lstrip('~').strip()}"


def methods_paragraph(result: Result, thresholds: Thresholds) -> str:
    sentences = [
        "Differential abundance was analysed with LinDA (Zhou et al. 2022), as implemented in "
        f"q2-linda {__version__}.",
        *_reading(result),
        *_filtering(result),
        *_preparation(result),
        *_model(result),
        *_inference(result),
        *_discoveries(result, thresholds),
        *methods_sentences(result),
    ]
    return " ".join(sentences)


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _reading(result: Result) -> list[str]:
    """Which rows of the table were taken for its features."""
    parts = result.by_rank.values()
    codes = {caveat.code for part in parts for caveat in part.warnings}
    ranks = join_words(result.parts or result.coefficients.get("rank", [])[:1])
    sentences = []
    if "note-stratified-table" in codes:
        kept = "the parts by taxon" if result.options.reading == "parts" else "the totals"
        sentences.append(f"Of the stratified table, only {kept} were analysed.")
    if "note-unassigned-reads" in codes:
        sentences.append("Unassigned reads were not tested, and counted towards no sample's total.")
    if "note-stacked-table" in codes:
        which = f"the rows of one rank{ranks and f' ({ranks})'} were analysed"
        if result.parts:
            which = f"the rows of each rank ({ranks}) were analysed separately"
        sentences.append(f"The table held several taxonomic ranks, and {which}.")
    if any(part.preparation.summed for part in parts):
        which = f"each taxonomic rank ({ranks})" if result.parts else f"taxonomic rank ({ranks})"
        sentences.append(
            f"Before filtering, features were summed by {which}; those with no name at a rank "
            "were pooled within their parent taxon."
        )
    return sentences


def _filtering(result: Result) -> list[str]:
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
        reasons = account["reason"][account["reason"] != OTHER_RANK]
        plain = {text: phrases.get(text.split(" (")[0], text) for text in reasons.unique()}
        total = count_of(len(reasons), noun)
        if noun == "feature" and len(result.parts) > 1:
            total = f"{len(reasons):,} taxa at {len(result.parts)} ranks"
        if left_out := tally(map(plain.__getitem__, reasons)):
            sentences.append(
                f"Of {total}, {(reasons == '').sum():,} were analysed (excluded: {left_out})."
            )
        else:
            sentences.append(f"All {total} were analysed.")
    if result.parts:
        counts = (f"{len(part.tested_features):,} ({rank})" for rank, part in result.parts.items())
        sentences.append(f"By rank, these were {join_words(counts)}.")
    return sentences


def _preparation(result: Result) -> list[str]:
    options, preparation = result.options, result.preparation
    kind = preparation.data_type.replace("absolute", "absolute amounts")
    data = f"The data were treated as {kind}"
    if preparation.estimated_reads and preparation.data_type == "counts":
        data += " after rounding their estimated reads"
    if options.winsor_quantile < 1:
        abundances = "relative abundances" if result.scale.removes_mode else "abundances"
        data += (
            f", and each feature's {abundances} were winsorized at their "
            f"{options.winsor_quantile:g} quantile."
        )
    else:
        data += ", without winsorization."
    return [data, *_by_rank(result, _zeros)]


def uses_clr(result: Result) -> bool:
    """Whether the response was the centred log ratio, and not log abundance less a size."""
    return result.scale.removes_mode and result.fit.procedure < 2


def _by_rank(result: Result, describe: Callable[[Result], list[str]]) -> list[str]:
    """Each sentence once, the finest rank's first, with its ranks unless it holds at all."""
    ranks: dict[str, list[str]] = {}
    for rank, part in reversed(list(result.by_rank.items())):
        for sentence in describe(part):
            ranks.setdefault(sentence, []).insert(0, rank)
    sentences, previous = [], None
    for sentence, where in ranks.items():
        if len(where) < len(result.parts) and where != previous:
            place = f"{join_words(where)} rank"
            place = "the coarser ranks" if where == list(result.parts)[:-1] else place
            sentence = f"At {place}, {sentence[0].lower()}{sentence[1:]}"
        sentences.append(sentence)
        previous = where
    return sentences


def _zeros(result: Result) -> list[str]:
    options, preparation = result.options, result.preparation
    if preparation.zero_handling == "half-minimum" and not uses_clr(result):
        return []  # calibrated inference places them, and its own sentence says how
    size = result.scale.sensitivity
    zeros = {
        "none": "There were no zeros to replace",
        "half-minimum": "Zeros were replaced by half of the feature's smallest positive value",
        "imputation": f"Zeros were imputed in proportion to each sample's {size}",
        "pseudocount": f"A pseudocount of {options.pseudocount:g} was added to every count",
    }.get(preparation.zero_handling, preparation.zero_handling_reason.rstrip("."))
    chosen = preparation.zero_handling in ("imputation", "pseudocount")
    if chosen and options.zero_handling == "adaptive" and options.inference == "published":
        verdict = "an" if preparation.zero_handling == "imputation" else "no"
        zeros += (
            f", as LinDA's adaptive rule found {verdict} association between depth and the "
            f"model's coefficients at p ≤ {options.depth_p_threshold:g}"
        )
    return [f"{zeros}."]


def _model(result: Result) -> list[str]:
    design = result.design
    formula = written_formula(result)
    how = f"a linear model ({formula}) by least squares"
    if design.random_terms:
        how = (
            f"a linear mixed model ({formula}) by restricted maximum likelihood, with "
            "Satterthwaite's degrees of freedom"
        )
    centred = all(map(uses_clr, result.by_rank.values()))
    response = "centred log-ratio (CLR)" if centred else "log2"
    sentences = [f"Each feature's {response} abundances were fitted with {how}."]
    if result.options.focus and not result.is_contrast:
        tested = {comparison.name for comparison in result.comparisons}
        terms = {c.term: c.name in tested for c in design.coefficients[1:]}
        if others := [term for term, kept in terms.items() if not kept]:
            chosen = join_words(term for term, kept in terms.items() if kept)
            sentences.append(
                f"Only the effects of {chosen} were tested, adjusted for {join_words(others)}."
            )
    factors = [v for v in design.variables if v.levels]
    if factors and not result.is_contrast:
        opening = "The reference level was" if len(factors) == 1 else "Reference levels were"
        sentences.append(f"{opening} {join_words(map(_reference, factors))}.")
    sentences += _numbers(result)
    if result.is_contrast:
        compared = join_words((c.name for c in result.comparisons), 6)
        sentences.append(f"Linear contrasts of the fitted coefficients were tested ({compared}).")
        if any(caveat.code == "averaged-over" for caveat in result.warnings):
            sentences.append("Other interacting factors were averaged over with equal weights.")
    return sentences


def _numbers(result: Result) -> list[str]:
    numbers = [variable for variable in result.design.variables if not variable.levels]
    sentences = []
    if any(caveat.code == "note-dates-as-days" for caveat in result.warnings):
        sentences.append("Dates and times were converted to days.")
    for raw, scale in (
        (False, "standardized, so that effects are per standard deviation"),
        (True, "not standardized, so that effects are per unit"),
    ):
        alike = (v for v in numbers if ((v.center, v.scale) == (0, 1)) == raw)
        if names := [variable.axis for variable in alike if not variable.operand.degree]:
            sentences.append(f"Numeric covariates ({join_words(names)}) were {scale}.")
    for variable in numbers:
        if degree := variable.operand.degree:
            kind = "a raw" if variable.operand.outer.startswith("raw") else "an orthogonal"
            sentences.append(
                f"The effect of {variable.axis} was {kind} polynomial of degree {degree}."
            )
    return sentences


def _reference(factor: Variable) -> str:
    return f"{quote(factor.levels[0])} for {factor.name}"


def _correction(result: Result) -> list[str]:
    """How one rank's effects got their zero point, and their tests."""
    notes = [c.message for c in result.warnings if c.code in _METHOD_NOTES]
    if not result.scale.removes_mode:
        tests = "Estimates were tested with two-sided t tests."
        if result.options.inference == "calibrated":
            tests = methods_sentence(result.fit)
        return [tests, *notes, *result.scale.methods]
    if result.options.inference == "calibrated":
        thinned = any(caveat.code == "note-thinned" for caveat in result.warnings)
        return [
            methods_sentence(result.fit),
            *notes,
            *([] if thinned else ["No sample was thinned."]),
        ]
    unit = "contrast" if result.is_contrast else "coefficient"
    return [
        f"Compositional bias was removed by subtracting from each {unit} the mode of its "
        "estimates across features, and the corrected estimates were tested with two-sided "
        "t tests."
    ]


def _inference(result: Result) -> list[str]:
    sentences = _by_rank(result, _correction)
    if len(result.global_tests):
        terms = join_words(result.global_tests["term"].unique())
        sentences.append(
            f"Terms of several coefficients ({terms}) were also tested as a whole, with Wald F "
            "tests."
        )
    relative = result.scale.fold_change
    return [*sentences, f"Effects are log2 fold changes {relative}, with 95% confidence intervals."]


def _discoveries(result: Result, thresholds: Thresholds) -> list[str]:
    adjustment = "P-values were not adjusted for multiple testing."
    if procedure := _ADJUSTMENTS.get(thresholds.p_adjust_method):
        unit = "contrast" if result.is_contrast else "coefficient"
        unit += " and term" if len(result.global_tests) else ""
        unit += " at each rank" if result.parts else ""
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
