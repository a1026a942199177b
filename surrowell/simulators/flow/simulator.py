"""Running a plan through OPM Flow."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck.changes import Reach
from surrowell.deck.geometry import with_plain_geometry
from surrowell.deck.keywords import REGIONS
from surrowell.deck.model import DeckModel, is_scaled
from surrowell.deck.names import WellNames
from surrowell.deck.obstacles import Obstacle
from surrowell.deck.phases import expand_gaswat
from surrowell.deck.reader import MissingPhysicsError, parse_deck
from surrowell.deck.tables import Tables
from surrowell.deck.takeover import deferring_to_deck
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError, SimulationError, warn
from surrowell.reservoir.model import BlackOilReservoir, Reservoir
from surrowell.reservoir.physics.saturation import END_POINTS, END_VALUES
from surrowell.reservoir.plans.controls import Phase
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.production import Production, ShutIn
from surrowell.reservoir.units import DAY
from surrowell.reservoir.vectors import STORED_MASS, MissingVectorError
from surrowell.simulators.base import Accuracy, Simulator, StartingState, check_accuracy
from surrowell.simulators.closures import ClosureWarnings
from surrowell.simulators.flow import caveats, results, verification
from surrowell.simulators.flow.backflow import find_shut_ins
from surrowell.simulators.flow.case import RESTART_FILE, Case, Restart, check_supported
from surrowell.simulators.flow.derived_vectors import compute_recovery_factor, compute_stored_mass
from surrowell.simulators.flow.execution import CaseRunner, CrashError, ExitError, threads_wanted
from surrowell.simulators.flow.facilities import exempt_wells
from surrowell.simulators.flow.history import History, TransientLoadError, read_rock, survey
from surrowell.simulators.flow.program import FLOW, FlowChoice, Program
from surrowell.simulators.flow.requests import to_request
from surrowell.simulators.flow.schedule import Schedule
from surrowell.simulators.flow.summary import Summary
from surrowell.simulators.flow.vector_support import check_implemented
from surrowell.simulators.flow.vector_trial import find_unverified_vectors, insert_exit
from surrowell.simulators.flow.wheel import fit_to_wheel
from surrowell.simulators.plan_checks import check_facilities

DEFAULT_TIME_LIMIT = 6 * 3600.0
MAX_RERUNS = 3
# The newest Flow that is known to abort when a group's limit binds on a well that is exempt.
ABORTS_ON_EXEMPT_WELLS = "2022.10"


class FlowSimulator(CaseRunner, Simulator):
    """Runs any deck that OPM Flow can. Each run has a folder of its own; the deck is never changed.

    Parameters
    ----------
    deck : path
        An ECLIPSE-format deck.
    accuracy : {"coarse", "default", "fine", "deck"}
        Sets the number of report steps, which cap the simulator's own. ``"deck"`` adds none.
    keep_wells : bool
        Add a plan's wells to the deck's own wells and schedule, instead of replacing them.
    start : float
        Seconds into the deck's own schedule at which a plan, and its production, begin.
    command : str or list of str
        The program and its options. The deck's file name goes last, or in place of ``{deck}``
        (``{case}`` without its suffix).
    flow : {"auto", "system", "pip"}
        Whether the command ``flow`` means the program on this machine or the ``opm-simulators``
        package. By default, the newer of the two, or the older if only that runs the deck.
    time_limit : float
        Seconds after which a run is killed, and counts as failed.
    log_folder : path, optional
        Where a failed run's log and schedule are kept. By default, in the temporary folder.
    restart : bool
        Whether to simulate the history once, and restart each plan at ``start``. A deck that Flow
        cannot restart truly repeats its history all the same; ``history_obstacle`` says why.
    vectors : sequence of str
        Summary vectors to report, such as ``WTHP`` or ``BPR:4,7,1``, besides ``FPR`` and those that
        follow from the wells' rates.
    trial : bool
        Whether to test a restart against an unbroken run before trusting it.
    threads : str, optional
        Flow's ``OMP_NUM_THREADS``. By default, that of this process, or else 1.

    Attributes
    ----------
    description : str
        Which Flow runs, and its version.
    """

    deck: DeckText
    is_costly = uses_flow = True

    def __init__(
        self,
        deck: str | PathLike[str] | DeckText,
        accuracy: Accuracy = "default",
        *,
        keep_wells: bool = False,
        start: float = 0.0,
        command: str | Sequence[str] = FLOW,
        flow: FlowChoice = "auto",
        time_limit: float = DEFAULT_TIME_LIMIT,
        log_folder: Path | None = None,
        restart: bool = True,
        vectors: Sequence[str] = (),
        trial: bool = True,
        threads: str | None = None,
    ) -> None:
        check_accuracy(accuracy)
        results.require_reader()
        if not isinstance(deck, DeckText):
            deck = DeckText.read(Path(deck), with_schedule=keep_wells)
        deck = expand_gaswat(deck)
        self.accuracy, self.keep_wells, self._wanted = accuracy, keep_wells, vectors
        check_supported(deck)
        threads, refusals = threads or threads_wanted(), list[InputError]()
        for program in Program.find_all(command, flow):
            has_gas_only = "GAS" in deck and "OIL" not in deck
            self.program = replace(program, model="GasWaterSimulator") if has_gas_only else program
            try:
                case = self._take(deck, start)
                super().__init__(case, self.program, time_limit, log_folder, threads)
                self.history = self._survey(self.deck, restart, trial)
                break
            except TransientLoadError:  # which says nothing of whether this Flow runs the deck
                raise
            except InputError as error:
                if "Unsupported keywords" in str(error):  # which an older Flow would ignore
                    raise
                refusals.append(error)
        else:
            raise _combine_refusals(refusals)
        self.timeline = replace(self.timeline, restarts=bool(self.history.restart))
        self.geology, self.history_obstacle = self.history.geology, self.history.obstacle
        self._closures = ClosureWarnings("Flow")

    def _take(self, deck: DeckText, start: float) -> Case:
        self.deck = deck = with_plain_geometry(expand_gaswat(deck))
        runnable = fit_to_wheel(deck) if self.program.is_wheel else deck
        case = Case(runnable, keep_summary=self.keep_wells, vectors=to_request(self._wanted, deck))
        self._lacking = [phase for phase in (Phase.GAS, Phase.WATER) if phase.upper() not in deck]
        self.vectors, self.has_gas = case.vectors, "GAS" in deck
        self.timeline = Timeline.read(runnable, start)
        if round(start) < self.timeline.origin:
            day = self.timeline.origin / DAY
            raise InputError(f"a plan cannot start before the deck's RESTART, on day {day:g}")
        return case

    def with_deck(self, deck: DeckText, reach: Reach, plan: WellPlan) -> Self:
        other = copy(self)
        vars(other).pop("existing_wells", None)
        check_supported(deck)
        other.case = other._take(deck, self.timeline.start)
        # It takes the same time steps, whether or not it restarts.
        other.timeline = replace(other.timeline, restarts=self.timeline.restarts)
        if reach >= Reach.PAST:
            other.history = History(self.geology, totals=self.history.totals)
        needs_initial_gas = STORED_MASS in self.vectors and not self.timeline.start
        # The connections of new wells are computed here, from the rock.
        if (reach == Reach.ROCK and plan.new_wells) or (reach >= Reach.PAST and needs_initial_gas):
            other.geology = read_rock(other, other.deck)
        return other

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
            raise InputError("a plan needs a well, as the deck has none that is kept")
        self.check_plan(plan)
        if self.history.restart:
            try:
                return self._simulate(plan, maps, self.history.restart)
            except ExitError as error:
                warn(f"a plan is simulated from day 0, as it did not run from the restart: {error}")
        try:
            return self._simulate(plan, maps)
        except CrashError:
            if not maps:
                raise
        # Writing the state crashes Flow on some decks that it can run. That must not fail a plan.
        return self._simulate(plan, maps=False)

    def check_plan(self, plan: WellPlan) -> None:
        """Refuse a plan whose wells, phases or facilities do not suit the deck."""
        super().check_plan(plan)
        if plan.facilities and "" < self.version <= ABORTS_ON_EXEMPT_WELLS:
            for name, place in exempt_wells(plan, self.timeline):
                raise InputError(
                    f"{place}: WGRUPCON keeps {name} out of group control, and Flow {self.version} "
                    f"then aborts as soon as a limit of [facilities] binds{self.hint_of_newer_flow}"
                )

    def check_vectors(self, wanted: Sequence[str], plan: WellPlan) -> None:
        """Flow omits some vectors that its parser accepts, so one report step is simulated."""
        check_implemented(wanted, self.version)
        if not (names := find_unverified_vectors(wanted, self.vectors, self.history.vectors)):
            return
        restart, start = self.history.restart, round(self.timeline.start)
        # The summary lists the owners of the whole schedule, even if the run ends early.
        schedule = Schedule.for_plan(plan, self.geology, self.accuracy, self.timeline)
        schedule = insert_exit(schedule, start, self.timeline.origin)
        totals = restart.totals if restart else self.history.totals
        try:
            with self.finished(schedule, with_state=False, restart=restart) as (case, _):
                summary = Summary(
                    case, schedule.end, start, schedule.keywords, has_exited=True, totals=totals
                )
                production = summary.production(plan.names, None)
                reported = self._read_vectors(summary, is_restarted=bool(restart))
        except SimulationError as error:
            raise InputError(f"in a trial of the vector {names[0]}, {error}") from None
        # Flow simulated nothing in the last step, which the summary adds after EXIT.
        production = replace(production, reported=reported).until(production.times[-2] or math.inf)
        for name in names:
            try:
                production.vectors.matching(name)
            except MissingVectorError as error:
                raise InputError(
                    f"{self.description} does not report the vector {name} for this deck: {error}"
                ) from None

    def remarks(self, plan: WellPlan) -> Iterator[str]:
        if ("producer", Phase.WATER) in plan.field_limits(0) and (hint := self.hint_of_newer_flow):
            older = f"Flow {self.version}"
            yield f"under max_water, {older} often fails on a producer with no water{hint}"

    def keep_logs_in(self, folder: Path | None) -> None:
        self.log_folder = folder

    def starting_state(self) -> StartingState:
        """With the graph, regions, end points and state that Flow wrote, and the deck's tables."""
        deck, geology, cells = self.deck, self.geology, self.history.cells
        if cells is None:
            return super().starting_state()
        written = {*cells.arrays, *["THPRES"] * (cells.thresholds is not None)}
        scaled = [*END_POINTS, *END_VALUES] if is_scaled(deck) else []
        for name in ("THPRES", "SWATINIT", *sorted(REGIONS), *scaled):
            if name in deck and name not in written:
                lost = f"what {self.description} does not write out"
                raise MissingPhysicsError.naming([Obstacle(deck.place_of(name), name, lost)])
        reader = DeckModel(Tables(deck, geology.units), geology.rock, cells.arrays)
        model = reader.black_oil(cells.start, cells.thresholds)
        reservoir = BlackOilReservoir.on(geology, model)
        return StartingState(reservoir, self.history.closed, self.history.dead)

    def _simulate(
        self, plan: WellPlan, maps: bool | int, restart: Restart | None = None
    ) -> Production:
        """A new well that flows backward is shut for that time, and the plan simulated again."""
        start, units, shut_ins = round(self.timeline.start), self.geology.units, list[ShutIn]()
        reruns, totals = MAX_RERUNS, restart.totals if restart else self.history.totals
        while True:
            schedule = Schedule.for_plan(
                plan, self.geology, self.accuracy, self.timeline, maps, shut_ins
            )
            wells = WellNames(schedule.keywords)
            with self.finished(schedule, with_state=bool(maps), restart=restart) as (case, log):
                summary = Summary(
                    case,
                    schedule.end,
                    start,
                    schedule.keywords,
                    has_exited=log.has_exited,
                    totals=totals,
                )
                faults = self._faults_in(summary, schedule, wells)
                if not faults:
                    earlier = case.with_name(RESTART_FILE) if totals else None
                    kept = results.read_maps(case, units, start, earlier) if maps else None
                    production = summary.production(
                        plan.names,
                        kept,
                        lacking=self._lacking,
                        brine_is_oil=self.geology.brine_is_oil,
                        has_satellites=caveats.has_satellites(schedule.keywords),
                    )
                    check_facilities(production, plan)
                    event_times = np.array(list(self.timeline.events), dtype=float) - start
                    interrupted = verification.check_convergence(
                        production, plan, log.unconverged_wells, event_times
                    )
                    # A restarted run's log is silent on what happened before it.
                    dead = log.dead_wells | self.history.dead
                    self._closures.warn_of(dead - schedule.retested)
                    self._closures.warn_of(
                        log.unconverged_wells - schedule.retested, "its equations did not converge"
                    )
                    reported = self._read_vectors(summary, is_restarted=bool(restart))
                    closed = {
                        *log.dead_wells,
                        *interrupted,
                        *log.unconverged_wells - set(plan.names),
                    }
                    return replace(
                        production,
                        shut_ins=tuple(shut_ins),
                        reported=reported,
                        closed=tuple(sorted(closed - self.history.closed)),
                    )
                merged = deferring_to_deck(plan, self.timeline)  # the deck may convert a well
                before, shut_ins = shut_ins, find_shut_ins(summary, merged, shut_ins)
                if not reruns or shut_ins == before:
                    raise SimulationError(", ".join(faults) + self.hint_of_newer_flow)
            reruns -= 1

    def _read_vectors(self, summary: Summary, *, is_restarted: bool) -> dict[str, Floats]:
        vectors = summary.reported(self.vectors)
        if STORED_MASS in self.vectors:
            vectors[STORED_MASS] = compute_stored_mass(summary, self.geology, self.timeline.start)
        lacks_day_0 = is_restarted or self.timeline.origin
        if "FOE" in self.vectors and lacks_day_0 and caveats.keeps_oil_balance(self.deck):
            vectors["FOE"] = compute_recovery_factor(summary)
        return vectors

    def _faults_in(self, summary: Summary, schedule: Schedule, wells: WellNames) -> list[str]:
        """The faults that backflow may cause. Any other is raised."""
        verification.check_units(summary, self.geology.units)
        verification.check_sums(summary, has_satellites=caveats.has_satellites(schedule.keywords))
        for phase in self._lacking if self.program.is_wheel else ():
            verification.check_absent(summary, phase[0].upper())
        faults = list(verification.backflows(summary, wells))
        if caveats.keeps_oil_balance([*self.case.model, *schedule.keywords]):
            faults += verification.imbalances(summary)
        return faults

    def _survey(self, deck: DeckText, restart: bool, trial: bool) -> History:
        """Read the rock directly if the deck is simple. Otherwise have the simulator write it.

        That run also shows whether it knows the vectors that are wanted.
        """
        if not (self.keep_wells or self.timeline.start or len(self.vectors) > 1):
            with suppress(InputError):
                if "GAS" not in deck and isinstance(rock := parse_deck(deck), Reservoir):
                    return History(rock)
        return survey(self, self.timeline, deck, restart=restart, trial=trial)


def _combine_refusals(refusals: Sequence[InputError]) -> InputError:
    """One error for a deck that no installed Flow runs. The newest Flow's cause comes first."""
    newest, *older = dict.fromkeys(map(str, refusals))
    return InputError(f"{newest}. The older Flow fails too: {older[0]}") if older else refusals[0]
