"""BIOM 1 (JSON) and BIOM 2 (HDF5), with the lineages that they may hold."""

from __future__ import annotations

import io
import json
import re
from typing import Any

import pandas as pd
from scipy import sparse

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.data.table import as_table
from q2_linda.engine.errors import LindaError
from q2_linda.readers.files import File, check_size
from q2_linda.readers.labels import UNASSIGNED, as_series, lineages_of

_HDF5 = b"\x89HDF"
#: QIIME 2 keeps a table's BIOM file as it is, so its ID can carry what an import decided.
_IMPORTED = "q2-linda import "
# MOSHPIT marks such tables by a property of the artifact's type.
_NO_READS = re.compile(r"Properties.*\b(rpkm|tpm)\b", re.DOTALL)


def sniff(start: bytes) -> bool:
    return start.startswith(_HDF5) or start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def read(file: File) -> GivenTable:
    try:
        import biom
        import h5py
    except ImportError:
        raise LindaError(
            f"{file.name} is a BIOM file, and reading those needs biom-format and h5py. Run "
            "`pip install biom-format h5py`."
        ) from None
    with file.open() as stream:
        content = stream.read()
    try:
        if content.startswith(_HDF5):
            with h5py.File(io.BytesIO(content), "r") as stored:
                sizes: list[int] = []
                stored.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
                check_size(file.name, sum(sizes), len(content))
                table = biom.Table(**_from_hdf5(stored))
        else:
            table = biom.Table.from_json(json.loads(content))
    except LindaError:
        raise
    except Exception as error:  # biom-format has no one exception for a bad file
        raise LindaError(
            f"{file.name} is damaged, or is no BIOM table ({str(error)[:200]}). Copy it again, or "
            "check it with `biom validate-table`."
        ) from error
    given = from_biom(table)
    return given._replace(rescaled=True) if _NO_READS.search(file.artifact_type) else given


def _from_hdf5(stored: Any) -> dict[str, Any]:
    """The arguments of `biom.Table`. Its own reader fails on accents in some releases."""
    ids, samples = (_texts(stored[f"{axis}/ids"]) for axis in ("observation", "sample"))
    parts = (stored[f"observation/matrix/{name}"][()] for name in ("data", "indices", "indptr"))
    values = sparse.csr_matrix(tuple(parts), shape=(len(ids), len(samples)))
    values.check_format(full_check=True)
    about = {key: _texts(item) for key, item in stored.get("observation/metadata", {}).items()}
    return {
        "data": values,
        "observation_ids": ids,
        "sample_ids": samples,
        "observation_metadata": [dict(zip(about, row)) for row in zip(*about.values())] or None,
        "table_id": stored.attrs.get("id"),
    }


def _texts(dataset: Any) -> list[Any]:
    is_text = dataset.dtype.kind in "OS"
    return (dataset.asstr("utf-8") if is_text else dataset)[()].tolist()


def from_biom(table: Any) -> GivenTable:
    given = GivenTable(table, lineages=_lineages(table))
    if not str(table.table_id).startswith(_IMPORTED):
        return given
    said = json.loads(table.table_id.removeprefix(_IMPORTED))
    notes = tuple(Caveat(code, message) for code, message in said["notes"])
    return given._replace(notes=notes, orientation=said["orientation"], rescaled=said["rescaled"])


def to_biom(given: GivenTable) -> Any:
    """A table from which `from_biom` gives the same again."""
    import biom

    table, changed = as_table(given.table)
    ids, lineages = table.feature_ids.tolist(), None
    if given.lineages is not None:
        lineages = [{"taxonomy": text.split(";")} for text in given.lineages[ids]]
    notes = [(caveat.code, caveat.message) for caveat in (*given.notes, *changed)]
    said = {"notes": notes, "orientation": given.orientation, "rescaled": given.rescaled}
    samples = table.sample_ids.tolist()
    return biom.Table(table.values, ids, samples, lineages, table_id=_IMPORTED + json.dumps(said))


def _lineages(table: Any) -> pd.Series | None:
    entries = table.metadata(axis="observation")
    if not entries:
        return None
    labels = pd.DataFrame([{str(key): _text(x) for key, x in each.items()} for each in entries])
    lineages = lineages_of(labels.astype(object).fillna(""))
    ids = list(map(str, table.ids("observation")))
    return None if lineages is None or set(lineages) == {UNASSIGNED} else as_series(lineages, ids)


def _text(value: Any) -> str:
    if isinstance(value, (list, tuple)):
        return ";".join(str(part).strip() for part in value).rstrip(";")
    return "" if value is None else str(value)
