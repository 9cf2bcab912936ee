"""The semantic type of LinDA's results and its format, and the formats for importing tables."""

from collections.abc import Iterator
from contextlib import contextmanager

from q2_types.feature_data import FeatureData
from qiime2.plugin import SemanticType, ValidationError, model

from q2_linda.engine.errors import LindaError

LinDADifferentials = SemanticType("LinDADifferentials", variant_of=FeatureData.field["type"])


@contextmanager
def as_validation_error() -> Iterator[None]:
    try:
        yield
    except LindaError as error:
        raise ValidationError(str(error)) from error


class LinDAManifestFormat(model.TextFileFormat):
    """The format version of LinDA results, and a checksum for each of their files."""

    def _validate_(self, level: str) -> None:
        from q2_linda.storage.manifest import read_manifest

        with as_validation_error():
            read_manifest(self.path)


class LinDAContentFormat(model.BinaryFileFormat):
    """One TSV, JSON or NumPy file of LinDA results."""

    def _validate_(self, level: str) -> None:
        """QIIME 2 requires this method, but the folder checks these files, against the manifest."""


class LinDADifferentialsDirectoryFormat(model.DirectoryFormat):
    """LinDA's results and fitted model, as TSV, JSON and NumPy files."""

    # The manifest is checked first, so a newer version is named as such whatever files it has.
    manifest = model.File("manifest.json", format=LinDAManifestFormat)
    contents = model.FileCollection(
        r"model\.json|[a-z0-9-]+\.(tsv|npy)",
        format=LinDAContentFormat,
    )

    @contents.set_path_maker
    def content_path(self, name: str) -> str:
        return name

    def _validate_(self, level: str) -> None:
        from q2_linda.storage import load
        from q2_linda.storage.manifest import check_files

        with as_validation_error():
            if level == "min":
                check_files(self.path, checksums=False)
            else:
                load(self.path)


class LinDATableFormat(model.BinaryFileFormat):
    """A feature table or a taxonomy as its program wrote it, in text, Excel or BIOM."""

    def _validate_(self, level: str) -> None:
        """The import reads the file and says what is wrong with it, so it is not read twice."""


class LinDATableDirectoryFormat(model.DirectoryFormat):
    """A folder with a profiler's report for each sample."""

    reports = model.FileCollection(r".+", format=LinDATableFormat)

    @reports.set_path_maker
    def report_path(self, name: str) -> str:
        return name
