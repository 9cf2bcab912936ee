"""What every scale tells the rest of the code, so that nothing else needs to know its kind."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

    from q2_linda.engine.data.metadata import Columns
    from q2_linda.engine.data.source import Source
    from q2_linda.engine.scales.sizes import Measurement


class AbundanceWords(NamedTuple):
    """For a figure of a feature's samples."""

    axis: str
    short_axis: str
    dot: str  # what one point is


class Scale(ABC):
    """What a result's effects are relative to."""

    kind: ClassVar[str]
    #: The zero point is found from the features themselves, and taken off their estimates.
    removes_mode: ClassVar[bool] = False
    #: Each sample's size comes from a measurement, and so does its detection limit.
    is_measured: ClassVar[bool] = False
    #: What a sample's chance of showing a rare feature follows.
    sensitivity: ClassVar[str] = "sequencing depth"
    #: What to do about samples of few reads.
    shallow_advice: ClassVar[str] = "Their log ratios are noisy. To leave them out, set min_depth."
    abundance: ClassVar[AbundanceWords]

    @property
    @abstractmethod
    def relative_to(self) -> str:
        """Follows "Effects are"."""

    @property
    def short(self) -> str:
        """The same, for an axis."""
        return self.relative_to

    @property
    def fold_change(self) -> str:
        """Follows "log2 fold change"."""
        return self.short

    @property
    def methods(self) -> tuple[str, ...]:
        """Sentences for a methods section. The inference words the removal of a mode itself."""
        return ()

    def effect_axis(self, unit: str) -> str:
        """`unit` is empty, or says what a slope is per, as in " per day"."""
        return f"Log₂ fold change{unit}, {self.short}"

    def evens_detection(self, inference: str) -> bool:
        """Whether zeros are handled by giving the whole design the same detection limit."""
        return self.is_measured

    def measure(
        self, source: Source, metadata: pd.DataFrame, columns: Columns
    ) -> tuple[Source, Measurement | None]:
        """Each sample's measured size, if it has one, and the source that is left to test."""
        return source, None


class AbsoluteScale(Scale):
    """Effects are changes in an amount, and relative to nothing else."""

    is_measured = True

    @property
    def fold_change(self) -> str:
        return f"in {self.short}"

    def effect_axis(self, unit: str) -> str:
        return f"Log₂ fold change {self.fold_change}{unit and f',{unit}'}"
