"""A simulator of a deck whose placeholders each plan fills."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Protocol

from surrowell.deck.changes import Reach, reach_of
from surrowell.deck.template import FilledDeck
from surrowell.deck.text import DeckText
from surrowell.errors import InputError, SimulationError, without_warnings
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.production import Production
from surrowell.simulators.base import Simulator, StartingState

_SHARED = (
    "geology description version vectors is_costly has_gas deck timeline existing_wells uses_flow "
    "declares_phases"
)


class Adaptable(Protocol):
    def with_deck(self, deck: DeckText, reach: Reach, plan: WellPlan) -> Simulator:
        """One like it for another deck. Nothing that the difference reaches may be kept."""


class Parametric(Simulator):
    """All that a study asks before it searches is answered by the ``usual`` simulator.

    That is of the deck ``filled`` with middling values. ``reach`` is that of the study's ranges.
    """

    def __init__(self, usual: Simulator, filled: FilledDeck, reach: Reach) -> None:
        self.usual, self.filled, self.history_obstacle = usual, filled, usual.history_obstacle
        vars(self).update({name: getattr(usual, name) for name in _SHARED.split()})
        if reach >= Reach.PAST and usual.timeline.start:
            self.history_obstacle = "the parameters change the model or its history"

    def run(self, plan: WellPlan, *, maps: bool | int = False) -> Production:
        try:
            simulator = self.for_plan(plan)
            simulator.check_plan(plan)
        except InputError as error:  # other values may do, so a search goes on
            raise SimulationError(f"the deck cannot take these parameters: {error}") from None
        return simulator.run(plan, maps=maps)

    def deck_for(self, plan: WellPlan) -> FilledDeck:
        with without_warnings():
            return self.filled.template.filled({**self.filled.values, **plan.parameters})

    def for_plan(self, plan: WellPlan) -> Simulator:
        deck = self.deck_for(plan)
        if not (reach := reach_of(self.filled, deck, self.timeline.start)):
            return self.usual
        adaptable: Adaptable = self.usual  # type: ignore[assignment]
        with without_warnings():
            return adaptable.with_deck(deck, reach, plan)

    def check_plan(self, plan: WellPlan) -> None:
        self.usual.check_plan(plan)

    def check_vectors(self, wanted: Sequence[str], plan: WellPlan) -> None:
        self.usual.check_vectors(wanted, plan)

    def remarks(self, plan: WellPlan) -> Iterable[str]:
        return self.usual.remarks(plan)

    def keep_logs_in(self, folder: Path | None) -> None:
        self.usual.keep_logs_in(folder)

    def starting_state(self) -> StartingState:
        return self.usual.starting_state()
