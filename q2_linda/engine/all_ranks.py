"""`rank="all"`: a mode needs many features, so coarser ranks take their scale from the finest."""

from __future__ import annotations

from dataclasses import replace

from q2_linda.engine.analysis import analyse
from q2_linda.engine.caveats import Caveat, Trait
from q2_linda.engine.data.filtering import NothingToTest
from q2_linda.engine.inference.ranks import carry, finest_study, named_ranks
from q2_linda.engine.results.ranks import combine
from q2_linda.engine.results.result import Result
from q2_linda.engine.scales.choice import choose_scale
from q2_linda.engine.study.prepare import Inputs


def analyse_ranks(inputs: Inputs) -> Result:
    ranks, parts, carried, doubts = named_ranks(inputs), {}, None, []
    if choose_scale(inputs.source.options).removes_mode:
        study = finest_study(inputs, ranks[-1])
        finest, fitted = analyse(study)
        carried = carry(study, fitted, finest.preparation.zero_handling)
        if study.rank in ranks:
            parts[study.rank] = finest
        else:
            doubts = [caveat for caveat in finest.warnings if caveat.has(Trait.OF_MODE)]
    refused = {}
    for rank in [rank for rank in ranks if rank not in parts]:
        try:
            parts[rank] = analyse(inputs.study(rank, carried))[0]
        except NothingToTest as error:
            refused[rank] = error
    if not parts:
        raise refused[ranks[0]]
    doubts += [Caveat("rank-not-tested", f"At {r} rank: {error}") for r, error in refused.items()]
    ordered = ((rank, parts[rank]) for rank in ranks if rank in parts)
    return combine({r: replace(p, warnings=(*p.warnings, *doubts)) for r, p in ordered})
