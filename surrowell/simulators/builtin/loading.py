"""A deck's reservoir at a plan's start: read directly if it can be, or else from a run of Flow."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from surrowell.deck.obstacles import Obstacle, in_words, obstacles_in
from surrowell.deck.reader import MissingPhysicsError, parse_deck
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError, SimulationError
from surrowell.reservoir.model import AnyReservoir, BlackOilReservoir
from surrowell.reservoir.physics.black_oil import CellState
from surrowell.reservoir.plans.wells import SAME_MOMENT, WellPlan
from surrowell.simulators.base import Simulator, StartingState
from surrowell.simulators.builtin.planning import Planner
from surrowell.simulators.builtin.recording import Recorder
from surrowell.simulators.builtin.step_lengths import LEVELS
from surrowell.simulators.builtin.stepping import Stepper
from surrowell.simulators.builtin.timeloop import TimeLoop

HISTORY_LEVEL = LEVELS["fine"]._replace(steps_per_control=1)


def lacking_in(deck: DeckText) -> list[Obstacle]:
    """The physics that the built-in simulator would have to leave out."""
    return [obstacle for obstacle in obstacles_in(deck) if not obstacle.flow_resolves]


def load(
    deck: DeckText, timeline: Timeline, flow: Callable[[], Simulator]
) -> tuple[StartingState, Simulator | None]:
    """For a deck with nothing ``lacking_in`` it. Also returns the Flow that gave it, if any.

    Whether Flow is called for depends on the deck alone, never on whether it is installed.
    """
    try:
        reservoir = parse_deck(deck)
    except MissingPhysicsError as refusal:
        reason = refusal.lack
    else:
        if not timeline.start:
            return StartingState(reservoir), None
        planner = Planner(reservoir, replace(timeline, start=0))
        history = WellPlan([], [timeline.start])
        reason = in_words(planner.obstacles(history))
        if not timeline.schedule.at(timeline.start - SAME_MOMENT).wells:
            reason = reason or "no well before the plan's start"
        if not reason:
            return _after(history, reservoir, planner), None
    try:
        simulator = flow()
    except InputError as error:
        raise InputError(
            f"the built-in simulator starts from a run of Flow on a deck with {reason}, but {error}"
        ) from None
    return simulator.starting_state(), simulator


def _after(history: WellPlan, reservoir: AnyReservoir, planner: Planner) -> StartingState:
    model, roster = reservoir.model, planner.roster(history)
    loop = TimeLoop(Stepper(model, HISTORY_LEVEL.tolerance), roster, HISTORY_LEVEL)
    try:
        production = Recorder(model.graph, reservoir.units, maps=False).production(loop)
    except SimulationError as error:
        raise InputError(f'the history does not run: {error}. Try simulator = "flow"') from None
    end, nothing = loop.state, np.zeros((2, model.graph.size))
    saturation = np.vstack([end.saturation, nothing])[:2]
    state = CellState(
        end.pressure, saturation, nothing if end.flash.ratios is None else end.flash.ratios
    )
    aquifers = [
        replace(a, influx=influx) for a, influx in zip(model.aquifers, end.influx, strict=True)
    ]
    later = BlackOilReservoir.on(
        reservoir, replace(model, state=state, age=end.time, aquifers=aquifers)
    )
    later.take_material_balance(model.state.pressure, production)
    names = [bore.name for bore in roster.bores]
    closed, inoperable = (
        frozenset(compress(names, mask)) for mask in (loop.closures.closed, loop.closures.dead)
    )
    return StartingState(later, closed, inoperable)
