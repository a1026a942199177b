"""Checking that the study, resolved on the first realization, means the same on the others."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from surrowell.deck.text import DeckText
from surrowell.deck.times import first_day_of
from surrowell.errors import InputError, without_warnings
from surrowell.field.constraints.spec import Constraints
from surrowell.field.variables.spec import WellSpec
from surrowell.reservoir.units import DAY
from surrowell.simulators.base import Simulator
from surrowell.study.ensemble import Ensemble
from surrowell.study.ignored_keys import reject_input
from surrowell.study.resolving import Resolver
from surrowell.study.spec import StudySpec


def remarks_on_likeness(
    given: StudySpec, ensemble: Ensemble, simulators: Sequence[Simulator], resolver: Resolver
) -> Iterator[str]:
    """``given`` is the study before ``resolver`` resolved it on the first realization.

    A difference that would make a result wrong is refused. The others are yielded as warnings.
    """
    numbers = ensemble.numbers

    def decks() -> Iterator[DeckText]:  # one at a time, as they may lie on a shelf
        return (source for source in ensemble.sources if isinstance(source, DeckText))

    def unlike(what: str, facts: Sequence[str], outcome: str) -> Iterator[str]:
        if others := [n for n, fact in enumerate(facts) if fact != facts[0]]:
            more = f", and {len(others) - 1} more differ" * (len(others) > 1)
            yield (
                f"the realizations differ in {what}: realization {numbers[0]} has {facts[0]}, but "
                f"realization {numbers[others[0]]} has {facts[others[0]]}{more}. {outcome}"
            )

    def each(fact: Callable[[Simulator], str]) -> list[str]:
        return [fact(simulator) for simulator in simulators]

    def reject(messages: Iterator[str]) -> None:
        for message in messages:
            reject_input(message, ensemble.directory)

    follows = f"realization {numbers[0]}"
    yield from unlike("their phases", each(_phases), "Each is simulated with its own")
    if resolver.has_met_a_date:
        starts = [f"{first_day_of(deck):%F}" for deck in decks()]
        reject(unlike("their START", starts, "Give them one START, or give days instead of dates"))
    if _uses_map_coordinates(given):
        axes = each(lambda simulator: str(simulator.geology.map_axes))
        remedy = "A platform, map_x, map_y and map_polygon need the same MAPAXES in all"
        reject(unlike("their MAPAXES", axes, remedy))
    if not given.reservoir.keep_wells:
        return

    days, ends = sum(resolver.step_days), [each.timeline.end / DAY for each in simulators]
    is_open_ended = isinstance(given.schedule.steps, int) and not given.schedule.days
    if is_open_ended or min(ends) < resolver.start + days:
        outcome = f"The plan lasts {days:g} days on each, and a shorter schedule keeps its controls"
        outcome += (
            f". That length is from {follows}; to choose it, set schedule.days" * is_open_ended
        )
        yield from unlike("the end of their schedules", [f"day {end:g}" for end in ends], outcome)
    histories = each(lambda simulator: f"day {simulator.timeline.history_end / DAY:g}")
    yield from unlike(
        "the end of their history", histories, f"The plan starts on day {resolver.start:g} in each"
    )
    wells = [_wells(simulator) for simulator in simulators]
    for name in _first_unlike(wells):
        facts = [own.get(name, "no such well") for own in wells]
        yield from unlike(f"the well {name}", facts, f"The report's maps show {follows}")
    if any(well.existing for well in given.wells) and numbers[1:]:
        with without_warnings():
            roles = [_roles(given, deck) for deck in decks()]
        for name in _first_unlike(roles):
            facts = [own.get(name, "no such well") for own in roles]
            what = f"{name or 'their wells'} when the plan starts"
            reject(unlike(what, facts, "Each well that existing names must have one role in all"))


def _uses_map_coordinates(spec: StudySpec) -> bool:
    tables: list[Constraints | WellSpec] = [spec.constraints, *spec.wells]
    regions = (region for table in tables for region in (*table.allowed, *table.excluded))
    points = (point for well in spec.wells for point in (well.heel, well.toe) if point)
    return bool(spec.drilling.platform) or (
        any(region.map_polygon for region in regions) or any(point.is_on_map for point in points)
    )


def _phases(simulator: Simulator) -> str:
    return "oil" + " and water" * simulator.geology.has_water + " and gas" * simulator.has_gas


def _wells(simulator: Simulator) -> dict[str, str]:
    """The columns of a deviated well change with the rock's shape, so they are not compared."""
    found = {}
    for well in simulator.existing_wells:
        columns = {(int(i) + 1, int(j) + 1) for i, j, _ in well.cells}
        place = "" if len(columns) > 1 else f" at {min(columns)}"
        found[well.name] = ("a producer" if well.is_producer else "an injector") + place
    return found


def _roles(given: StudySpec, deck: DeckText) -> dict[str, str]:
    """What each well that ``existing`` names would be, if the study were resolved on this deck."""
    try:
        wells = Resolver(given, deck, Path()).plan(given).wells
    except InputError as error:
        return {"": f"wells that do not fit ({error})"}
    roles = {"producer": "a producer", "injector": "an injector"}
    return {"": "wells that fit the study"} | {
        well.name: roles[str(well.type)] + " of gas" * (well.fluid == "gas")
        for well in wells
        if well.existing
    }


def _first_unlike(tables: Sequence[dict[str, str]]) -> list[str]:
    names = sorted({name for table in tables for name in table})
    return [name for name in names if len({table.get(name) for table in tables}) > 1][:1]
