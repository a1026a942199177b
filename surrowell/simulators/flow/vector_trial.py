"""The short run that shows, before a search, whether Flow has data for a study's vectors."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from surrowell.deck.plan_writer import time_steps
from surrowell.deck.syntax import Keyword, as_number
from surrowell.reservoir.units import DAY
from surrowell.reservoir.vectors import DERIVED, STORED_MASS, SUMMED, keyword_of
from surrowell.simulators.flow.schedule import SHORTEST_RUN, Schedule

_EXIT_ACTION = [
    Keyword.listing("ACTIONX", ["'SW_TRIAL' 1", "DAY > 0"]),
    Keyword.of("EXIT", "0"),
    Keyword.of("ENDACTIO"),
]


def find_unverified_vectors(
    names: Iterable[str], requested_keywords: Collection[str], verified_names: Collection[str]
) -> list[str]:
    """The names that are read from Flow's summary, and that no run has yet shown to have data."""
    return [
        name
        for name in (SUMMED.get(name, name) for name in names)
        if keyword_of(name) in requested_keywords and keyword_of(name) not in DERIVED
        if name not in ("FPR", STORED_MASS) and name not in verified_names
    ]


def insert_exit(schedule: Schedule, start: int, origin: int) -> Schedule:
    """End the run shortly after ``start``. Its time steps count from ``origin``; both are in s."""
    time = float(origin)
    for index, keyword in enumerate(schedule.keywords):
        if keyword.name != "TSTEP":
            continue
        lengths = [as_number(item) * DAY for item in keyword.items]
        for count, length in enumerate(lengths):
            if time + length > start + 1:
                first = min(SHORTEST_RUN, length / 2)
                inserted = [
                    *([time_steps(lengths[:count])] if count else []),
                    *_EXIT_ACTION,
                    time_steps([first, length - first, *lengths[count + 1 :]]),
                ]
                keywords = [*schedule.keywords[:index], *inserted, *schedule.keywords[index + 1 :]]
                return replace(schedule, keywords=keywords)
            time += length
    return schedule
