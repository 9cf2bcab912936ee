"""The views of `FeatureData[LinDADifferentials]`."""

import pandas as pd
import qiime2

from q2_linda.plugin.feature_metadata import statistics_by_feature
from q2_linda.plugin.formats import LinDADifferentialsDirectoryFormat
from q2_linda.plugin.reuse import load_result, save_result
from q2_linda.result import LindaResult


def from_result(result: LindaResult) -> LinDADifferentialsDirectoryFormat:
    folder = LinDADifferentialsDirectoryFormat()
    save_result(result, str(folder))
    return folder


def to_result(folder: LinDADifferentialsDirectoryFormat) -> LindaResult:
    return load_result(str(folder))


def to_coefficients(folder: LinDADifferentialsDirectoryFormat) -> pd.DataFrame:
    from q2_linda.storage import load_table

    return load_table(str(folder), "coefficients")


def to_metadata(folder: LinDADifferentialsDirectoryFormat) -> qiime2.Metadata:
    from q2_linda.storage import load_table

    global_tests = load_table(str(folder), "global_tests")
    coefficients = to_coefficients(folder)
    presence = load_table(str(folder), "presence") if "support" in coefficients else None
    return qiime2.Metadata(statistics_by_feature(coefficients, global_tests, presence))


TRANSFORMERS = (from_result, to_result, to_coefficients, to_metadata)
