"""A `LindaResult` as a folder of TSV, JSON and NumPy files: what is inside the artifact.

Needs no QIIME 2. `docs/reference/artifact-format.md` defines the format.
"""

from q2_linda.storage.folder import load, load_table, save
from q2_linda.storage.manifest import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "load", "load_table", "save"]
