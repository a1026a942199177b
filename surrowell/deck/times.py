"""When each keyword of a deck's schedule takes effect."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from surrowell.deck.keywords import TIMES
from surrowell.deck.lift_tables import make_alq_type_explicit
from surrowell.deck.restarts import Origin
from surrowell.deck.syntax import Keyword, Record, as_number
from surrowell.deck.text import DeckText
from surrowell.errors import InputError
from surrowell.reservoir.units import DAY

MAX_DAYS = 365_000
MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()
_OTHER_SPELLINGS = {"JLY": "JUL", "MAI": "MAY", "OKT": "OCT", "DES": "DEC"}


def keywords_by_time(deck: DeckText) -> dict[int, list[Keyword]]:
    """For every report time, in whole seconds from the deck's START."""
    now, events = 0.0, {0: list[Keyword]()}
    if (origin := deck.origin) and "SKIPREST" not in deck:  # the schedule goes on from there
        now, events[origin.time] = origin.time, []
    for keyword in deck.split_at("SCHEDULE")[1].keywords[1:]:
        if keyword.name not in TIMES:
            events[round(now)].append(make_alq_type_explicit(keyword))
            continue
        try:
            for time in _times(keyword, deck, now):
                if not now <= time <= MAX_DAYS * DAY:
                    raise ValueError(f"they must rise, to day {MAX_DAYS:,} at most")
                now = time
                events.setdefault(round(now), [])
        except InputError:
            raise
        except (ValueError, IndexError, OverflowError) as error:
            raise InputError(
                f"{keyword.place}: cannot read the times of {keyword.name}: {error}"
            ) from None
    return _with_wells_of(origin, events) if origin else events


def _with_wells_of(origin: Origin, events: dict[int, list[Keyword]]) -> dict[int, list[Keyword]]:
    """Those that the schedule does not define before the restart are defined on day 0."""
    if origin.time not in events:
        raise InputError(
            f"{origin.place}: the restart is of day {origin.time / DAY:g}, but the schedule has "
            "no such date at which SKIPREST could end"
        )
    past = (keyword for time, due in events.items() if time < origin.time for keyword in due)
    known = {
        record[0] for keyword in past if keyword.name == "WELSPECS" for record in keyword.records
    }
    missing = (each for name, own in origin.wells.items() if name not in known for each in own)
    return events | {0: [*missing, *events[0]]}


def first_day_of(deck: DeckText) -> datetime:
    try:
        return _date(deck.items("START") or ["1", "JAN", "1983"])
    except ValueError, IndexError, OverflowError:
        raise InputError(f"{deck.place_of('START')}: cannot read the date of START") from None


def _times(keyword: Keyword, deck: DeckText, now: float) -> Iterator[float]:
    """The times of a TSTEP or DATES, as seconds from the deck's START."""
    if keyword.name == "TSTEP":
        for days in keyword.items:
            yield (now := now + as_number(days) * DAY)
    else:
        first_day = first_day_of(deck)
        for date in keyword.records:
            yield (_date(date) - first_day).total_seconds()


def _date(items: Record) -> datetime:
    name = items[1].upper()
    month = int(name) if name.isdigit() else MONTHS.index(_OTHER_SPELLINGS.get(name, name)) + 1
    clock = items[3].split(":") if len(items) > 3 and ":" in items[3] else []
    seconds = sum(float(part) * 60 ** (2 - n) for n, part in enumerate(clock))
    return datetime(int(items[2]), month, int(items[0])) + timedelta(seconds=seconds)
