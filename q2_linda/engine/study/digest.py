"""A number for each sample, by which a result knows its table again."""

from __future__ import annotations

import hashlib

import numpy as np
import pandas as pd

from q2_linda.engine.data.filtering import Filtered


def table_digest(table: Filtered, features: pd.Index) -> np.ndarray:
    """For each input sample, its values of `features`, which were kept, in a weighted sum.

    The weights come from the IDs, so order does not matter. Unlike a checksum, the sum hardly moves
    when a table is saved with fewer digits. Saved results hold it: never change the weights.
    """
    kept = table.features.kept
    names = (name.encode(errors="surrogatepass") for name in features)
    hashes = b"".join(hashlib.sha256(name).digest()[:4] for name in names)
    weights = np.zeros(table.input_values.shape[0])
    rows = kept[table.features.ids[kept].get_indexer(features)]
    weights[rows] = np.frombuffer(hashes, dtype=">u4") / 2**32
    return table.input_values.T @ weights
