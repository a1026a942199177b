"""Choosing the plans of a run that are nearly as good as its best, but clearly different."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from surrowell.arrays import Floats
from surrowell.field.economic_limit import last_day_of
from surrowell.field.space import FieldSpace
from surrowell.search.evaluating.guide import Guide
from surrowell.search.evaluations import Outcome, Record
from surrowell.search.result import Result

NAMES = "ABC"
MOST_EXAMINED = 1000


class Candidate(NamedTuple):
    """Without a ``record``, the plan was only screened, and its shortfall is an estimate."""

    shortfall: float
    x: Floats
    record: Record | None = None
    last_day: float = math.inf


def simulated(search: Result) -> list[Candidate]:
    usable = (record for record in search.records if record.status == "ok")
    return [
        Candidate(
            each.outcome.value - search.fun, each.trial.x, each, last_day_of(each.by_realization)
        )
        for each in usable
    ]


def screened(search: Result, guide: Guide | None) -> list[Candidate]:
    """The plans that ran on one realization, or only on the guide."""
    true = [
        (record.trial.x, record.trial.realization or number, outcome)
        for record in search.records
        for number, outcome in enumerate(record.by_realization)
    ]
    whole = {record.trial.x.tobytes() for record in search.records if record.is_whole}
    guessed = [(x.copy(), n, outcome) for x, n, outcome in guide.known] if guide else []
    for slot in guide.unseen if guide else ():  # of which it says nothing
        for x, *_ in guessed:
            x[slot] = search.x[slot]
    found = [*_estimates(true), *_estimates(guessed)]
    return [each for each in found if each.x.tobytes() not in whole]


def _estimates(runs: Iterable[tuple[Floats, int, Outcome]]) -> Iterator[Candidate]:
    """Each run's shortfall from the best on its own realization."""
    by_realization = defaultdict(list)
    for x, realization, outcome in runs:
        if outcome.status == "ok":
            by_realization[realization].append((outcome.value, x))
    for pairs in by_realization.values():
        best = min(value for value, _ in pairs)
        yield from (Candidate(value - best, x) for value, x in pairs)


def choose(
    candidates: list[Candidate],
    best: Floats,
    space: FieldSpace,
    tolerance: float,
    *,
    last_day: float = math.inf,
) -> list[Candidate]:
    """The best of those that differ from ``best`` and from each other.

    If none is within the tolerance, the nearest is returned, as it shows how much is at stake.
    ``last_day`` is the economic limit of ``best``.
    """
    differences, chosen = space.differences, list[Candidate]()
    for candidate in sorted(candidates, key=lambda each: each.shortfall)[:MOST_EXAMINED]:
        if len(chosen) == len(NAMES) or (chosen and candidate.shortfall > tolerance):
            break
        rivals = Candidate(0, best, last_day=last_day), *chosen
        if all(
            differences(each.x, candidate.x, last_days=(each.last_day, candidate.last_day))
            for each in rivals
        ):
            chosen.append(candidate)
    return chosen
