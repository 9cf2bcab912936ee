"""Analyse the simulated trial without QIIME 2. Usage: python run-example.py OUTPUT_FOLDER"""

import sys
import warnings
from pathlib import Path

from q2_linda import LindaWarning, linda
from q2_linda.report import write_report
from q2_linda.simulation import example_study

report = Path(sys.argv[1], "report").resolve()
study = example_study()
# Printing the result shows its warnings.
warnings.simplefilter("ignore", LindaWarning)

result = linda(
    study.table,
    study.metadata,
    "treatment * visit + age + sex + (1 | subject-id)",
    reference_levels=["treatment::placebo"],
).check(study.table, study.metadata)
print(result)

write_report(report, result, taxonomy=study.taxonomy, table=study.table, metadata=study.metadata)
print(f"\nOpen the report in a browser: {report / 'index.html'}")
