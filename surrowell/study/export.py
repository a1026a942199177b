"""A fixed plan in the files that other programs read."""

from collections.abc import Sequence

from surrowell.deck.text import DeckText
from surrowell.field.path_export import paths_text
from surrowell.field.variables.spec import WellSpec
from surrowell.reservoir.production import ShutIn
from surrowell.reservoir.units import DAY
from surrowell.simulators.flow.export import deck_text, schedule_text
from surrowell.simulators.flow.schedule import Schedule
from surrowell.simulators.parametric import Parametric
from surrowell.study.setup import Setup


def paths(study: Setup, wells: Sequence[WellSpec]) -> str:
    """The paths of fixed wells, in the text format of ResInsight."""
    geology = study.geology
    planned = [well.to_well(geology.units, axes=geology.map_axes) for well in wells]
    return paths_text(planned, study.problem.space.routes, geology)


def schedule(
    study: Setup,
    wells: Sequence[WellSpec],
    shut_ins: Sequence[ShutIn] = (),
    last_day: float | None = None,
) -> str:
    """Fixed wells as an ECLIPSE schedule, for the first realization.

    It ends on ``last_day``, if the economic limit stops the field then.
    """
    return schedule_text(*_merged(study, wells, shut_ins, last_day))


def whole_deck(
    study: Setup, wells: Sequence[WellSpec], shut_ins: Sequence[ShutIn], last_day: float | None
) -> str:
    """The same in one file with the rest of the deck. Empty if no deck has the parameters."""
    if not isinstance(first := study.simulators[0], Parametric):
        return ""
    deck = first.deck_for(study.problem.plan(wells))
    return deck_text(_merged(study, wells, shut_ins, last_day)[0], deck, study.problem.vectors)


def _merged(
    study: Setup, wells: Sequence[WellSpec], shut_ins: Sequence[ShutIn], last_day: float | None
) -> tuple[Schedule, DeckText | None]:
    """With the deck, if its wells are kept."""
    plan, first, kept = study.problem.plan(wells), study.simulators[0], study.kept_deck
    if isinstance(first, Parametric):
        kept = kept and first.deck_for(plan)
        first = first.for_plan(plan)
    stop, accuracy = None if last_day is None else last_day * DAY, study.spec.reservoir.accuracy
    merged = Schedule.for_plan(
        plan, first.geology, accuracy, first.timeline, shut_ins=shut_ins, stop=stop
    )
    return merged, kept
