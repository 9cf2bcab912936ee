"""The scales of the typical feature: a mode of the features tested, or one from a finer rank."""

from __future__ import annotations

from dataclasses import dataclass

from q2_linda.engine.errors import quote
from q2_linda.engine.scales.scale import AbundanceWords, Scale

#: The `unit` of features that were tested as given, at no rank.
FEATURES = "feature"


@dataclass(frozen=True)
class Mode(Scale):
    """LinDA's own: the most common change is taken for no change."""

    unit: str = FEATURES  # what the mode was found over: a rank, or `FEATURES`

    kind = "mode"
    removes_mode = True
    abundance = AbundanceWords(
        "Bias-corrected abundance (log₂)",
        "Corrected abundance (log₂)",
        "the log ratio that was fitted, less the estimated compositional bias",
    )

    @property
    def relative_to(self) -> str:
        typical = f"taxon of {self.unit}" if " " in self.unit else self.unit
        return f"relative to the typical {typical}"


@dataclass(frozen=True)
class Carried(Mode):
    """A mode needs many features, so a coarse rank takes the sizes that a finer one implies."""

    kind = "carried"
    removes_mode = False
    abundance = Mode.abundance._replace(
        dot="its log abundance, less the compositional bias estimated at a finer rank"
    )

    @property
    def methods(self) -> tuple[str, ...]:
        where = "the features as given" if self.unit == FEATURES else f"the rank {quote(self.unit)}"
        return (
            f"The compositional bias was estimated once, from {where}. The size that it implies "
            "for each sample was carried to the coarser ranks, and its uncertainty was added to "
            "their standard errors.",
        )

    def evens_detection(self, inference: str) -> bool:
        # The published method treats zeros alike at every rank, so equal counts give equal effects.
        return inference == "calibrated"
