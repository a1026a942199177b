"""A plan as text that Flow runs by itself."""

from collections.abc import Sequence

from surrowell.deck.geometry import with_plain_geometry
from surrowell.deck.line_wrapping import wrap_keywords
from surrowell.deck.text import DeckText
from surrowell.simulators.flow.case import Case
from surrowell.simulators.flow.dimensions import LISTS, well_sizes
from surrowell.simulators.flow.requests import to_request
from surrowell.simulators.flow.schedule import Schedule


def schedule_text(schedule: Schedule, kept: DeckText | None) -> str:
    """``kept`` is the deck, if the schedule has its wells."""
    sizes = well_sizes(schedule, kept)
    first_four = " ".join(str(sizes[item]) for item in (1, 2, 3, 4))
    return (
        "-- Written by surrowell. INCLUDE this as the whole of the deck's SCHEDULE section.\n"
        f"-- The first four items of WELLDIMS must be at least: {first_four}\n"
        + (f"-- Its items 11 and 12 must be at least: {sizes[LISTS]}\n" if LISTS in sizes else "")
        + "".join(keyword.text for keyword in wrap_keywords(schedule.keywords))
    )


def deck_text(schedule: Schedule, deck: DeckText, vectors: Sequence[str]) -> str:
    case = Case(with_plain_geometry(deck), keep_summary=True, vectors=to_request(vectors, deck))
    heading = "-- Written by surrowell: the deck and its includes, with the plan's values.\n"
    keywords = wrap_keywords(case.deck(schedule, with_state=True))
    return heading + "".join(keyword.text for keyword in keywords)
