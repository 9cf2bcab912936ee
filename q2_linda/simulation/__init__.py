"""Simulated studies with a known truth: the settings of the LinDA paper, and an example study.

The settings follow "Detailed setups for numerical studies" in Zhou, He, Chen and Zhang (2022),
Genome Biology 23:95.
"""

from .example import ExampleStudy, example_study
from .parameters import TaxonParameters, builtin_parameters
from .settings import SETTINGS, Setting, Simulation, simulate

__all__ = [
    "SETTINGS",
    "ExampleStudy",
    "Setting",
    "Simulation",
    "TaxonParameters",
    "builtin_parameters",
    "example_study",
    "simulate",
]
