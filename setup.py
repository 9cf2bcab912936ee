"""Package q2-linda. QIIME 2 itself is a conda dependency (see recipe/), never one for pip."""

import re
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).parent


class BuildWithCitations(build_py):
    """Copy the top-level citations.bib into the package, where the installed plugin reads it."""

    def run(self) -> None:
        super().run()
        package = Path(self.build_lib, "q2_linda")
        self.mkpath(str(package))
        self.copy_file("citations.bib", str(package / "citations.bib"))


def version() -> str:
    source = (ROOT / "q2_linda" / "__init__.py").read_text(encoding="utf-8")
    return re.findall(r'^__version__ = "(.+)"$', source, flags=re.MULTILINE)[0]


setup(
    name="q2-linda",
    version=version(),
    description="LinDA differential abundance analysis for QIIME 2 and Python",
    long_description=(ROOT / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author="the q2-linda developers",
    license="BSD-3-Clause",
    python_requires=">=3.9",
    packages=find_packages(include=["q2_linda", "q2_linda.*"]),
    package_data={"q2_linda.report": ["assets/*"]},
    # Low floors and no caps, so that pip changes nothing in a QIIME 2 environment. That brings
    # biom-format and h5py, which elsewhere only BIOM and .qza files need.
    install_requires=[
        "decorator>=4.4",
        "fonttools>=4.22",
        "jinja2>=3.0",
        "matplotlib>=3.6",
        "numpy>=1.24",
        "pandas>=1.5",
        "scipy>=1.10",
        "statsmodels>=0.13.5",
        "threadpoolctl>=3.1",
        "tqdm>=4.64",
    ],
    extras_require={
        "biom": ["biom-format", "h5py"],
        "excel": ["openpyxl"],
        "test": [
            "biom-format",
            "dask[distributed]",
            "hypothesis",
            "openpyxl",
            "playwright",
            "pytest>=7",
            "pyyaml",
        ],
        "lint": ["mypy", "ruff"],
    },
    # rachis scans this group too, and would load the plugin twice if it were in both.
    entry_points={"qiime2.plugins": ["q2-linda=q2_linda.plugin_setup:plugin"]},
    cmdclass={"build_py": BuildWithCitations},
    zip_safe=False,
)
