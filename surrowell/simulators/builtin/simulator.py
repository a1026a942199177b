"""The built-in simulator."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, partial
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from surrowell.deck.changes import Reach
from surrowell.deck.geometry import with_plain_geometry
from surrowell.deck.obstacles import Obstacle, in_words
from surrowell.deck.reader import MissingPhysicsError
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.deck.times import keywords_by_time
from surrowell.errors import InputError, warn
from surrowell.reservoir.coarsening import Coarsener
from surrowell.reservoir.model import AnyReservoir
from surrowell.reservoir.physics.pvt import OIL, WATER
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import DAY
from surrowell.simulators.base import Accuracy, Simulator, StartingState, check_accuracy, refinement
from surrowell.simulators.builtin.loading import lacking_in, load
from surrowell.simulators.builtin.planning import Planner
from surrowell.simulators.builtin.recording import REPORTED, Recorder
from surrowell.simulators.builtin.step_lengths import LEVELS, WITH_GAS, Level
from surrowell.simulators.builtin.stepping import Stepper
from surrowell.simulators.builtin.timeloop import TimeLoop
from surrowell.simulators.closures import ClosureWarnings
from surrowell.simulators.plan_checks import check_facilities

# Of the reservoir volume that the wells move; less cannot part the two simulators by 3%.
NOTABLY_WITHHELD = 0.01
# Flow produces up to half of what a consistent wellbore head suppresses, so this is 2.5%.
NOTABLY_SUPPRESSED = 0.05
LONG_REPORT_STEP = 100 * DAY


class BuiltinSimulator(Simulator):
    """A fast black-oil simulator for one reservoir and any number of plans.

    Use ``from_deck`` for a deck on any grid, with or without its own wells and history.

    Parameters
    ----------
    reservoir : Reservoir or BlackOilReservoir
        The model, as it is when a plan starts.
    accuracy : {"coarse", "default", "fine"}
        Trades time for error in the time steps.
    coarsening : float
        About how many cells are merged into one, away from the wells. It trades time for error in
        space, and 1 merges none.

    Examples
    --------
    >>> from surrowell.reservoir import Well, WellPlan, channel_reservoir
    >>> plan = WellPlan([Well("P", "producer", 5, 5, rate=1e-5, bhp=1e5)], [1e6])
    >>> simulator = BuiltinSimulator(channel_reservoir((20, 20, 1)), coarsening=4)
    >>> round(simulator.run(plan).totals()["oil"])
    10
    """

    geology: AnyReservoir
    description, vectors = "the built-in simulator", REPORTED
    declares_phases = True
    # What gives it the grid and the starting state of a deck that it cannot read by itself.
    surveyor: ClassVar[Callable[..., Simulator]]

    def __init__(
        self, reservoir: AnyReservoir, accuracy: Accuracy = "default", *, coarsening: float = 1.0
    ) -> None:
        _check_settings(accuracy, coarsening)
        self.geology, self.accuracy, self.coarsening = reservoir, accuracy, coarsening
        self.has_gas = reservoir.model.has_gas
        self._lacking: list[Obstacle] | None = None  # a list if it may be left out
        self._keep(Timeline(), StartingState(reservoir))
        self.has_own_history = False
        self._options: dict[str, Any] = {}
        self._dissolution: list[tuple[int, list[str]]] = []
        self._closures = ClosureWarnings(self.description)
        self._has_warned_of_dry_cells = False

    @classmethod
    def from_deck(
        cls,
        deck: str | PathLike[str] | DeckText,
        accuracy: Accuracy = "default",
        *,
        keep_wells: bool = False,
        start: float = 0.0,
        coarsening: float = 1.0,
        **for_flow: Any,
    ) -> Self:
        """A simulator of a deck. It refuses, by name, whatever it lacks that would change a result.

        Parameters
        ----------
        deck : path
            An ECLIPSE-format deck.
        accuracy, coarsening
            These mean the same as for the class.
        keep_wells : bool
            Add a plan's wells to the deck's own wells and schedule, instead of replacing them.
        start : float
            Seconds into the deck's own schedule at which a plan, and its production, begin.
        **for_flow
            Options of ``FlowSimulator``, such as ``command``, ``flow`` and ``time_limit``. Flow
            runs once, and only if the grid, the initial state or the history needs it.
        """
        _check_settings(accuracy, coarsening)
        if not isinstance(deck, DeckText):
            deck = DeckText.read(Path(deck), with_schedule=keep_wells)
        deck = with_plain_geometry(deck)
        timeline = _timeline_of(deck, start)
        surveyor = partial(cls.surveyor, deck, keep_wells=keep_wells, start=start, **for_flow)
        state, flow = load(deck, timeline, surveyor)
        simulator = cls(state.reservoir, accuracy, coarsening=coarsening)
        simulator._keep(timeline, state)
        simulator.has_own_history = bool(start) and not flow
        if flow:
            simulator.uses_flow, simulator.version = True, flow.version
        simulator._dissolution = _dissolution_in(deck)
        simulator._options = {"keep_wells": keep_wells, "start": start, **for_flow}
        return simulator

    def with_deck(self, deck: DeckText, reach: Reach, plan: WellPlan) -> Self:
        # DRSDT stands in the schedule, but is read with the model.
        if reach >= Reach.PAST or _dissolution_in(deck) != self._dissolution:
            other = self.from_deck(deck, self.accuracy, coarsening=self.coarsening, **self._options)
            other._closures = self._closures
            return other
        other = copy(self)
        vars(other).pop("existing_wells", None)
        other._keep(_timeline_of(with_plain_geometry(deck), self.timeline.start), self._state)
        return other

    @classmethod
    def guiding(
        cls, flow: Simulator, accuracy: Accuracy = "coarse", *, coarsening: float = 1.0
    ) -> Self:
        """A cheap model of what Flow runs. It does without what it lacks; see ``left_out``.

        Parameters
        ----------
        flow : Simulator
            The simulator to stand in for.
        accuracy, coarsening
            These mean the same as for the class.
        """
        state = flow.starting_state()
        simulator = cls(state.reservoir, accuracy, coarsening=coarsening)
        simulator._lacking = lacking_in(flow.deck.without(["RESTART"])) if flow.deck else []
        simulator._keep(flow.timeline, state)
        return simulator

    def run(self, plan: WellPlan, *, maps: bool | int = False) -> Production:
        """Simulate a plan.

        Parameters
        ----------
        plan : WellPlan
            The wells and their controls.
        maps : bool or int, default=False
            Whether to keep the cells' state at every time step. A number keeps it at so many times.
        """
        if not (plan.wells or self.existing_wells):
            raise InputError("a plan needs a well")
        self.check_plan(plan)
        roster, level = self._planner.roster(plan), self._level
        level = level._replace(steps=level.steps * refinement(self.accuracy, plan, self.timeline))
        if self.coarsening > 1:
            model, block = self._coarsener.around([bore.cells for bore in roster.bores])
            stepper, roster = Stepper(model, level.tolerance), roster.on_blocks(block)
        else:
            stepper = self._stepper
        loop = TimeLoop(stepper, roster, level)
        production = Recorder(stepper.model.graph, self.geology.units, maps).production(loop)
        if self._lacking is None:  # a guide only ranks plans
            check_facilities(production, plan)
            self._closures.warn_of(compress(production.wells, loop.died))
            for wells, trouble in (
                (loop.faltered & ~loop.died, "cannot flow at its pressure limit for a short while"),
                (loop.starved, "has a target for a phase that it does not produce"),
            ):
                self._closures.warn_of_doubt(compress(production.wells, wells), trouble)
            self._closures.warn_of_oscillation(_find_oscillating_wells(loop, production))
            self._warn_of_dry_cells(loop.withheld, production)
        return production

    def check_plan(self, plan: WellPlan) -> None:
        """Refuse a plan that does not suit the deck, or during which the deck's wells need Flow."""
        super().check_plan(plan)
        if self._lacking is None and (obstacles := self._planner.obstacles(plan)):
            raise MissingPhysicsError.naming(obstacles)

    def remarks(self, plan: WellPlan) -> Iterator[str]:
        start = self.timeline.start
        times = [*(time for time in self.timeline.events if time < start), start]
        if self.has_own_history and (longest := np.diff(times).max(initial=0)) > LONG_REPORT_STEP:
            yield (
                f"the deck's history has a report step of {longest / DAY:.0f} days. Flow takes "
                "such long time steps that it may start a plan from another state than the "
                "built-in simulator does. Shorter report steps in the deck bring the two together"
            )

    def starting_state(self) -> StartingState:
        return self._state

    def left_out(self, plan: WellPlan) -> str:
        """What a guide does not model of the deck during a plan, in words; empty if nothing."""
        return in_words([*(self._lacking or []), *self._planner.obstacles(plan)])

    def _warn_of_dry_cells(self, withheld: float, production: Production) -> None:
        moved = np.diff(production.times) @ np.maximum(production.voidage, production.replacement)
        if withheld > NOTABLY_WITHHELD * moved and not self._has_warned_of_dry_cells:
            self._has_warned_of_dry_cells = True
            warn(
                "an aquifer takes water back from cells that hold too little. Flow goes on, to "
                "negative saturations, whereas the built-in simulator stops the outflow, so the "
                "two differ. Connect the aquifer below the oil-water contact"
            )

    def _keep(self, timeline: Timeline, state: StartingState) -> None:
        self.timeline, self._state = timeline, state
        self._planner = Planner(self.geology, timeline, state.closed, state.inoperable)

    @property
    def _level(self) -> Level:
        is_roughest = self.accuracy == "coarse" and self.coarsening > 1  # gas crosses few blocks
        return (LEVELS | WITH_GAS if self.has_gas and not is_roughest else LEVELS)[self.accuracy]

    @cached_property
    def _stepper(self) -> Stepper:
        return Stepper(self.geology.model, self._level.tolerance)

    @cached_property
    def _coarsener(self) -> Coarsener:
        return Coarsener(self.geology.model, self.coarsening)


def _find_oscillating_wells(loop: TimeLoop, production: Production) -> Iterator[str]:
    """The wells whose alternating head in Flow would notably add to the field's oil or liquid."""
    lengths = np.diff(production.times)
    oil, water = (lengths @ rates.sum(axis=1) for rates in (production.oil, production.water))
    is_notable = loop.suppressed[OIL] > NOTABLY_SUPPRESSED * oil
    is_notable |= loop.suppressed[WATER] > NOTABLY_SUPPRESSED * (oil + water)
    return compress(production.wells, is_notable)


def _timeline_of(deck: DeckText, start: float) -> Timeline:
    """If the deck is one that it can run."""
    if lacking := lacking_in(deck):
        raise MissingPhysicsError.naming(lacking)
    timeline = Timeline.read(deck, start)
    if slips := timeline.schedule.slips:
        raise InputError(slips[0])
    return timeline


def _check_settings(accuracy: Accuracy, coarsening: float) -> None:
    check_accuracy(accuracy)
    if accuracy not in LEVELS:
        raise InputError(f'accuracy = "{accuracy}" needs simulator = "flow"')
    if not 1 <= coarsening < math.inf:
        raise InputError(f"coarsening is a number of cells from 1 up, not {coarsening}")


def _dissolution_in(deck: DeckText) -> list[tuple[int, list[str]]]:
    events = keywords_by_time(deck).items() if "DRSDT" in deck else ()
    return [(time, each.items) for time, due in events for each in due if each.name == "DRSDT"]
