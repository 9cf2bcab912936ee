"""`qiime tools import` of the files that `q2_linda.read_table` and `read_taxonomy` read.

Each transformer starts from a format of this plugin's own, so none can clash with another's.
"""

from q2_types.feature_data import TSVTaxonomyFormat
from q2_types.feature_table import BIOMV210Format

from q2_linda import __version__
from q2_linda.engine.caveats import Caveat
from q2_linda.plugin.formats import LinDATableDirectoryFormat, LinDATableFormat, as_validation_error
from q2_linda.plugin.notices import show

_GUESSED = Caveat(
    "orientation-guessed",
    "The table's names do not say whether its rows are features or samples, so the longer side was "
    "taken for the features. This plugin goes by the metadata anyway. For other plugins, write "
    '"feature-id" or "sample-id" above the first column, and import it again.',
)


def table_from_file(file: LinDATableFormat) -> BIOMV210Format:
    return _table(str(file))


def table_from_folder(folder: LinDATableDirectoryFormat) -> BIOMV210Format:
    return _table(str(folder))


def taxonomy_from_file(file: LinDATableFormat) -> TSVTaxonomyFormat:
    return _taxonomy(str(file))


def taxonomy_from_folder(folder: LinDATableDirectoryFormat) -> TSVTaxonomyFormat:
    return _taxonomy(str(folder))


def _table(path: str) -> BIOMV210Format:
    from q2_linda.readers.biom_file import to_biom
    from q2_linda.readers.tables import load_table

    with as_validation_error():
        given = load_table(path)
        table = to_biom(given)
    show([*given.notes, *[_GUESSED] * (given.orientation == "unknown")])
    written = BIOMV210Format()
    with written.open() as file:
        table.to_hdf5(file, generated_by=f"q2-linda {__version__}")
    return written


def _taxonomy(path: str) -> TSVTaxonomyFormat:
    from q2_linda.readers import read_taxonomy

    with as_validation_error():
        lineages = read_taxonomy(path)
    written = TSVTaxonomyFormat()
    lineages.to_csv(str(written), sep="\t")
    return written


IMPORTERS = (table_from_file, table_from_folder, taxonomy_from_file, taxonomy_from_folder)
