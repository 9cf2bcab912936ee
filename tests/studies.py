"""The real studies and R's results for them, which live in `../shared` beside the repository."""

import json
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

STUDIES = Path(__file__).resolve().parents[2] / "shared" / "studies"
needs_studies = pytest.mark.skipif(not STUDIES.is_dir(), reason="../shared/studies is absent")
REAL = STUDIES.parent / "real"
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="../shared/real is absent")

CASES = {}
if STUDIES.is_dir():
    CASES = {case["name"]: case for case in json.loads((STUDIES / "cases.json").read_text())}


def _read_indexed(path, **options):
    first = path.read_text().split("\t", 1)[0]
    return pd.read_csv(path, sep="\t", dtype={first: str}, **options).set_index(first)


@cache
def load_study(name):
    """The table, with samples as rows, and the metadata."""
    path = STUDIES / name / "metadata.tsv"
    directive = path.read_text().splitlines()[1].startswith("#q2:types")
    metadata = _read_indexed(path, skiprows=[1] if directive else None)
    return _read_indexed(STUDIES / name / "table.tsv").T, metadata


def load_cohort(name):
    """The same for one of the cohorts in `real`."""
    table = pd.read_csv(REAL / name / "table.tsv.gz", sep="\t", index_col=0).T
    return table, pd.read_csv(REAL / name / "metadata.tsv", sep="\t", index_col=0)


def load_taxonomy(name):
    return _read_indexed(STUDIES / name / "taxonomy.tsv")["Taxon"]


@cache
def run_case(name):
    from q2_linda import linda

    case = CASES[name]
    return linda(*load_study(case["study"]), **case["parameters"])


def expected(case, file):
    """One of R's tables for a case, or None if it has none."""
    path = STUDIES / "expected" / case / file
    return pd.read_csv(path, sep="\t", dtype={"feature_id": str}) if path.exists() else None
