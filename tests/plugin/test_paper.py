"""The paper's four studies, from text files to discoveries, through the command line."""

import biom
import numpy as np
import pandas as pd
import pytest
import qiime2

from tests.studies import CASES, STUDIES, expected, needs_studies

pytestmark = needs_studies


@pytest.mark.parametrize(
    ("name", "tested", "discoveries"),
    [
        ("cdi-paper", 123, 8),
        ("ibd-paper", 579, 43),
        ("ra-paper", 438, 65),
        ("smoke-paper", 209, 21),
    ],
)
def test_the_paper_is_reproduced(qiime, tmp_path, name, tested, discoveries):
    case = CASES[name]
    folder = STUDIES / case["study"]
    table = biom.load_table(str(folder / "table.tsv"))
    qiime2.Artifact.import_data("FeatureTable[Frequency]", table).save(str(tmp_path / "table"))
    taxonomy = qiime2.Artifact.import_data(
        "FeatureData[Taxonomy]", folder / "taxonomy.tsv", "TSVTaxonomyFormat"
    )
    taxonomy.save(str(tmp_path / "taxonomy"))

    qiime(
        "linda differential-abundance --i-table table.qza --i-taxonomy taxonomy.qza --p-alpha 0.1",
        *["--m-metadata-file", folder / "metadata.tsv", "--output-dir", "out"],
        *(
            f"--p-{option.replace('_', '-')}={value}"
            for option, value in case["parameters"].items()
        ),
    )

    ours = qiime2.Artifact.load(tmp_path / "out" / "differentials.qza").view(pd.DataFrame)
    first = ours[ours["coefficient"] == ours["coefficient"][0]]
    assert (len(first), (first["q_value"] <= 0.1).sum()) == (tested, discoveries)
    both = ours.merge(expected(name, "coefficients.tsv"), on=["feature_id", "coefficient"])
    assert len(both) == len(ours)
    if "|" not in case["parameters"]["formula"]:
        for column in ("log2fc", "se", "p_value", "q_value"):
            np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], rtol=0, atol=1e-5)

    qiime2.Visualization.load(tmp_path / "out" / "visualization.qzv").export_data(
        tmp_path / "report"
    )
    page = (tmp_path / "report" / "index.html").read_text(encoding="utf-8")
    assert case["parameters"]["formula"] in page
