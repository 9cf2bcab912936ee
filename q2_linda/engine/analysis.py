"""LinDA from a prepared study to its result. `docs/reference/method.md` defines each step."""

from __future__ import annotations

from q2_linda.engine.checks.audit.search import audit_design
from q2_linda.engine.checks.audit.wording import describe_replication, design_caveats
from q2_linda.engine.design.comparisons import model_comparisons
from q2_linda.engine.diagnostics.comparisons import comparison_caveats
from q2_linda.engine.diagnostics.modes import joint_caveats
from q2_linda.engine.diagnostics.scales import relevant
from q2_linda.engine.diagnostics.study import study_caveats
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.inference.published.sizes import mode_gap
from q2_linda.engine.results import frames
from q2_linda.engine.results.features import account_for_features
from q2_linda.engine.results.result import Result
from q2_linda.engine.study.digest import table_digest
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.study.zeros import depth_tests, plan_preparation


def analyse(study: Study) -> tuple[Result, FitOutcome]:
    """`study` holds the filtered, winsorized table, and the model of the samples that remain."""
    options, design, method = study.options, study.model.design, procedure(study.options.inference)

    # 1. Choose the rule for zeros, by whether depth follows the design.
    depth = depth_tests(study)
    preparation = plan_preparation(study, depth.filtered)
    zero_rule = preparation.zero_handling

    # 2. Fit the log ratios. A feature whose fit fails stays out of the mode and the adjustment.
    fitted, fit_caveats = method.fit(study, zero_rule)
    features, tested, feature_caveats = account_for_features(study, fitted, zero_rule)

    # 3. Remove the bias, unless the scale is known, and test the terms in focus.
    tester = method.tester(fitted.fit)
    planned = model_comparisons(design, study.reported)
    coefficients, comparisons = frames.coefficient_table(
        tester, tested, planned, options, study.scale
    )
    terms = frames.term_hypotheses(design, study.reported)
    global_tests = frames.joint_table(tester, tested, terms, options)

    # 4. Say what a reader should know before believing them, first of all about the formula.
    audit = audit_design(study)
    caveats = [
        *design_caveats(study, audit, comparisons),
        *study_caveats(study, fitted, zero_rule, depth.sequenced),
        *fit_caveats,
        *feature_caveats,
        *comparison_caveats(tester, coefficients, comparisons, features, design, options),
        *joint_caveats(tester, design, terms, global_tests, options.alpha),
    ]
    result = Result(
        coefficients=coefficients,
        global_tests=global_tests,
        features=features,
        samples=frames.sample_table(study),
        comparisons=comparisons,
        warnings=relevant(caveats, study.scale, zero_rule),
        preparation=preparation,
        options=options,
        design=design,
        fit=fitted.fit,
        tested_features=tested,
        mode_gap=mode_gap(study) if study.scale.is_measured else None,
        table_digest=table_digest(study.filtered, tested),
        replication=describe_replication(study, audit),
    )
    return result, fitted
