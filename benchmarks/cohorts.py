"""The command line that the benchmarks of ranks and of scales share."""

from __future__ import annotations

import argparse
import importlib
import sys
import warnings
from pathlib import Path
from types import ModuleType

from q2_linda import LindaWarning


def parse_arguments(description: str | None) -> tuple[argparse.Namespace, ModuleType]:
    """The arguments, and the module `trials` that reads the real cohorts."""
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    add("--draws", type=int, default=10)
    add("--seed", type=int, default=0)
    add("--inference", nargs="+", default=["published", "calibrated"])
    arguments = parser.parse_args()
    if not (arguments.shared / "real").is_dir():
        parser.error(f"{arguments.shared} has no folder real; give --shared.")
    sys.path.insert(0, str(arguments.shared / "real"))
    warnings.simplefilter("ignore", LindaWarning)
    return arguments, importlib.import_module("trials")
