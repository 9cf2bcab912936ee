"""What a check needs beyond a result's own study: its calibrated fit, and its finest rank."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, Callable

import numpy as np
import pandas as pd

from q2_linda.engine.errors import LindaError
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.inference.procedures import CALIBRATED
from q2_linda.engine.inference.ranks import carry, sizing_study
from q2_linda.engine.options import Options
from q2_linda.engine.results.result import Result
from q2_linda.engine.scales.mode import FEATURES
from q2_linda.engine.study.prepare import Inputs, Study, read_inputs
from q2_linda.engine.study.zeros import zero_rule


class Refits:
    """Shared by the parts of a result, so that nothing is read or fitted twice."""

    def __init__(self, result: Result, table: Any, metadata: pd.DataFrame, taxonomy: Any) -> None:
        self._arguments, self._taxonomy = (table, metadata, result.design.formula), taxonomy
        self._options, self._names = result.options, result.design.names
        self._precedent = result.features["reason"]
        self._has_ranks = bool(result.parts)
        self._inputs: dict[bool, Inputs] = {}
        self._finest: dict[bool, Study] = {}
        self._fits: dict[tuple[bool, str], tuple[Study, FitOutcome]] = {}

    def finest(self, unit: str, rounded: bool = False) -> Study:
        """The study that a scale was carried from."""
        if rounded not in self._finest:
            self._finest[rounded] = sizing_study(self._read(rounded), unit)
        return self._finest[rounded]

    def calibrated(
        self, study: Study, adjusted: Callable[[Study], Study] = lambda study: study
    ) -> tuple[Study, FitOutcome]:
        """A published study as calibrated inference would have prepared and fitted it.

        `adjusted` does to a study that is prepared again whatever was done to this one.
        """
        if study.has_depth and not study.counts:
            # Estimated reads are rounded for it. If that costs the model a group, shares must do.
            with suppress(LindaError):
                again, fitted = self._calibrated(study, adjusted, rounded=True)
                if again.model.design.names == self._names:
                    return again, fitted
        return self._calibrated(study, adjusted, rounded=False)

    def _calibrated(
        self, study: Study, adjusted: Callable[[Study], Study], rounded: bool
    ) -> tuple[Study, FitOutcome]:
        if study.carried is not None:
            # The published sizes hold the very bias that a second opinion is there to find.
            finest, fitted = self._fit(adjusted(self.finest(study.carried.unit, rounded)), rounded)
            carried = carry(finest, fitted, _zero_rule(finest))
            study = adjusted(self._read(rounded).study(study.options.rank, carried))
        elif rounded:
            study = adjusted(self._read(rounded).study(study.options.rank))
        return self._fit(study, rounded)

    def _fit(self, study: Study, rounded: bool) -> tuple[Study, FitOutcome]:
        key = rounded, study.rank or FEATURES
        if key in self._fits:
            return self._fits[key]
        gives_sizes = study.gives_sizes or (self._has_ranks and study.scale.removes_mode)
        study = replace(study, options=_as_calibrated(study.options), gives_sizes=gives_sizes)
        done = study, CALIBRATED.fit(study, _zero_rule(study))[0]
        if gives_sizes:
            self._fits[key] = done
        return done

    def _read(self, rounded: bool) -> Inputs:
        if rounded not in self._inputs:
            options = _as_calibrated(self._options) if rounded else self._options
            self._inputs[rounded] = read_inputs(
                *self._arguments, options, self._taxonomy, self._precedent
            )
        return self._inputs[rounded]


def _as_calibrated(options: Options) -> Options:
    return replace(options, inference="calibrated")


def _zero_rule(study: Study) -> str:
    return zero_rule(study, np.ones(1))[0]
