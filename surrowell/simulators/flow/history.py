"""A deck's history, simulated once: the rock, the state at a plan's start, and a restart from it.

A restart file holds only part of what Flow knows. So a deck with a kind of memory that is known to
be lost repeats its history for every plan. Any other deck is put to a trial: its own schedule goes
on past the start, once unbroken and once restarted, and the two must agree.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from surrowell.deck.keywords import is_safe_to_drop
from surrowell.deck.map_axes import read_map_axes
from surrowell.deck.model import DeckModel
from surrowell.deck.phases import brine_is_oil, has_oil, holds
from surrowell.deck.syntax import Keyword
from surrowell.deck.tables import Tables
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError, SimulationError
from surrowell.reservoir.model import Geology
from surrowell.reservoir.physics.black_oil import mean_bubble_point
from surrowell.reservoir.plans.controls import Mode
from surrowell.reservoir.plans.wells import SAME_MOMENT
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import DAY
from surrowell.reservoir.vectors import DERIVED
from surrowell.scratch import scratch_folder
from surrowell.simulators.flow import history_cache, results
from surrowell.simulators.flow.case import Restart
from surrowell.simulators.flow.execution import (
    CaseRunner,
    ExitError,
    KilledError,
    TimeLimitError,
    may_not_recur,
)
from surrowell.simulators.flow.history_cache import Files
from surrowell.simulators.flow.logs import Log
from surrowell.simulators.flow.program import DECK_NAME, OLDEST_WHEEL
from surrowell.simulators.flow.schedule import Schedule
from surrowell.simulators.flow.summary import Summary
from surrowell.simulators.flow.verification import SAME_CONTROL
from surrowell.simulators.flow.wheel import lacks_physics_of
from surrowell.textfiles import storing

# The trial's report steps end on these days. They are short, so that both runs take the same ones.
TRIAL = [round(day * DAY) for day in (1, 3, 7, 15, 30, 45, 60)]
# How near the two must come: in each total, as a share of it, and in the cells' state, as a share
# of how much that changed. A minor liquid is judged as if it were a tenth of all the liquid.
VOLUME_TOLERANCE, STATE_TOLERANCE, MINOR_PHASE = 3e-3, 0.03, 0.1
# Totals and states are stored in single precision.
ROUNDING = 1e-6
_TOTALS = {"FOPT": "oil", "FWPT": "water", "FGPT": "gas", "FWIT": "water", "FGIT": "gas"}
_STATES = {"PRESSURE": "pressure", "SWAT": "water saturation", "SGAS": "gas saturation"}
_MODELS_WITH_MEMORY = "POLYMER SOLVENT FOAM BRINE THERMAL MICP ROCKCOMP VAPPARS DRSDTCON".split()
# What these did in the history depends on its results, so reading the schedule does not redo it.
_EVENTS_WITH_MEMORY = "ACTIONX PYACTION WECON CECON GECON WELPI WCYCLE GPMAINT".split()
_REREAD = ("DRSDT", "DRVDT")
_OUTPUTS = (".EGRID", ".INIT", ".UNRST", ".SMSPEC", ".UNSMRY")
_END, _OBSTACLE, _DEAD, _UNTRIED = "end", "obstacle", "dead", "untried"


class TransientLoadError(InputError):
    """The run at loading was ended from outside, as by ``time_limit`` or for lack of memory."""


@dataclass(frozen=True)
class History:
    """``obstacle`` says why plans cannot restart, if there is a history and no ``restart``.

    ``production`` is that of the deck's own wells until the start, and ``cells`` what the built-in
    simulator needs. ``closed`` are the wells that Flow had closed by then, of its own accord,
    and ``dead`` those of them that could not flow at their pressure limits. ``vectors`` are the
    names of those that have values, of the ones that were asked for. ``totals`` are the summary's
    values at the start, if that is where the deck's own RESTART begins.
    """

    geology: Geology
    production: Production | None = None
    restart: Restart | None = None
    obstacle: str = ""
    cells: results.Survey | None = field(default=None, repr=False)
    closed: frozenset[str] = frozenset()
    dead: frozenset[str] = frozenset()
    vectors: frozenset[str] = frozenset()
    totals: dict[tuple[str, str], float] | None = field(default=None, repr=False)


def survey(
    runner: CaseRunner, timeline: Timeline, deck: DeckText, *, restart: bool, trial: bool = True
) -> History:
    """Simulate the deck up to the plan's start, unless that has been done before."""
    start = round(timeline.start)
    obstacle = next(_obstacles(runner, timeline), "") if restart else "restart is off"
    obstacle = obstacle if start else "there is no history"
    run = runner.case.deck(Schedule.until_start(timeline, TRIAL))
    files, names = Files(), (_END, _OBSTACLE, _DEAD, *_OUTPUTS)
    for verdict in [obstacle] if trial or obstacle else ["", _UNTRIED]:  # a trial's stands
        if not files:
            place = history_cache.place_for(run, runner.program, f"{start} {verdict}")
            files = history_cache.fetch(place, names)
    try:
        if not files:
            failures: list[SimulationError] = []
            files = _simulate(runner, timeline, obstacle, failures, trial=trial)
            if not any(map(may_not_recur, failures)):
                history_cache.keep(place, files)
        return _read(files, runner, timeline, deck)
    except SimulationError as error:
        message = f"{deck.path} does not run in {runner.description}: {error}"
        # An older Flow rejects many a valid deck, in words that seldom say so.
        hint = runner.hint_of_newer_flow
        if isinstance(error, ExitError) and hint not in message and not lacks_physics_of(deck):
            message += hint
        is_transient = isinstance(error, TimeLimitError | KilledError)
        raise (TransientLoadError if is_transient else InputError)(message) from None


def read_rock(runner: CaseRunner, deck: DeckText) -> Geology:
    """As it is on day 0. It serves a single plan, so it is not stored."""
    timeline = Timeline()
    return _read(
        _simulate(runner, timeline, "there is no history", []), runner, timeline, deck
    ).geology


def _obstacles(runner: CaseRunner, timeline: Timeline) -> Iterator[str]:
    if timeline.origin:
        yield "the plan starts later than the deck's own RESTART"
    if not runner.program.version:
        yield "the command is not Flow itself"
    past = [k for time, due in timeline.events.items() if time < timeline.start for k in due]
    for keyword in (*runner.case.model, *timeline):
        if keyword.name in _MODELS_WITH_MEMORY:
            yield f"a restart would forget the past of {keyword.name}"
    for name in (keyword.name for keyword in past):
        steers = name in _EVENTS_WITH_MEMORY or (name == "UDQ" and timeline.feedback)
        if steers or not (is_safe_to_drop(name) or name in _REREAD):
            yield f"a restart would forget what {name} did in the history"


def _simulate(
    runner: CaseRunner,
    timeline: Timeline,
    obstacle: str,
    failures: list[SimulationError],
    *,
    trial: bool = True,
) -> Files:
    """A failure in the trial only rules a restart out, and is added to ``failures``."""
    if not obstacle:
        try:
            return _with_trial(runner, timeline, failures) if trial else _untried(runner, timeline)
        except SimulationError as error:  # the history itself may still run
            failures.append(error)
            obstacle = (
                f"in a trial of a restart, {error}"
                if may_not_recur(error)
                else "the deck does not run past the start by itself, so a restart cannot be tested"
            )
    schedule = Schedule.until_start(timeline)
    with runner.finished(schedule, with_state=True) as (case, log):
        if log.has_exited and timeline.start:
            raise SimulationError("the deck's EXIT ends it before the plan starts")
        runner.version = log.version or runner.version
        Summary(case, schedule.end, has_exited=log.has_exited)  # which checks that it is whole
        return _collected(case, log, schedule, obstacle)


def _untried(runner: CaseRunner, timeline: Timeline) -> Files:
    """It goes one step past the start, as a summary's last row is never taken for its start."""
    schedule = Schedule.until_start(timeline, TRIAL[:1])
    with runner.finished(schedule, with_state=True) as (case, log):
        Summary(case, schedule.end)  # which checks that it is whole
        return _collected(case, log, schedule, obstacle="")


def _with_trial(runner: CaseRunner, timeline: Timeline, failures: list[SimulationError]) -> Files:
    schedule, start = Schedule.until_start(timeline, TRIAL), round(timeline.start)
    with runner.finished(schedule, with_state=True) as (case, log):
        unbroken = Summary(case, schedule.end, start, schedule.keywords)
        restart = _restart(runner, case, start, unbroken)
        try:
            with runner.finished(schedule, with_state=True, restart=restart) as (second, _):
                restarted = Summary(
                    second, schedule.end, start, schedule.keywords, totals=restart.totals
                )
                gaps = [*_volume_gaps(unbroken, restarted), *_state_gaps(case, second)]
                gaps += _vector_gaps(unbroken, restarted, runner.case.vectors)
            obstacle = f"in a trial, a restart changed {gaps[0]}" if gaps else ""
        except SimulationError as error:
            failures.append(error)
            obstacle = f"in a trial of a restart, {error}"
        return _collected(case, log, schedule, obstacle)


def _restart(runner: CaseRunner, case: Path, start: int, summary: Summary) -> Restart:
    """Flow 2022.10 stores how SWATINIT scaled the capillary pressure, but restarts without it."""
    scaling = results.read_capillary_scaling(case) if runner.version < OLDEST_WHEEL else ()
    values = "\n ".join(f"{value:.9g}" for value in scaling)
    keyword = Keyword.of("PCW", values) if values else None
    return Restart(*results.read_restart(case, start), summary.at_start, keyword)


def _volume_gaps(unbroken: Summary, restarted: Summary) -> Iterator[str]:
    liquid = sum(unbroken.gained(total).sum() for total in ("FOPT", "FWPT") if unbroken.has(total))
    for total, phase in _TOTALS.items():
        if unbroken.has(total):
            right, found = unbroken.vector(total), restarted.vector(total)
            scale = max(right[-1] - right[0], 0 if phase == "gas" else MINOR_PHASE * liquid, 1)
            gap = abs(found[-1] - right[-1])
            if gap > VOLUME_TOLERANCE * scale + ROUNDING * right[-1]:
                way = "produced" if total[2] == "P" else "injected"
                yield f"the {phase} {way} by {gap / scale:.1%}"


def _vector_gaps(unbroken: Summary, restarted: Summary, keywords: Collection[str]) -> Iterator[str]:
    """Some, such as the recovery FOE, rest on day 0, which a restart has forgotten."""
    keywords = set(keywords).difference(DERIVED)  # which the volumes vouch for
    found = restarted.reported(keywords)
    for name, right in unbroken.reported(keywords).items():
        after = found.get(name, [np.inf])[-1]
        if not np.isclose(after, right[-1], rtol=STATE_TOLERANCE, equal_nan=True):
            yield f"the vector {name}"


def _state_gaps(unbroken: Path, restarted: Path) -> Iterator[str]:
    right, found = (results.read_arrays(case, ".UNRST") for case in (unbroken, restarted))
    for name, label in _STATES.items():
        if right[name]:
            before, after = right[name][-2:]
            gap, change = (np.abs(after - other).mean() for other in (found[name][-1], before))
            if gap > STATE_TOLERANCE * change + 10 * ROUNDING * max(after.mean(), 1):
                yield f"the cells' {label}"


def _collected(case: Path, log: Log, schedule: Schedule, obstacle: str) -> Files:
    files = {_END: str(schedule.end).encode(), _OBSTACLE: obstacle.encode()}
    files[_DEAD] = "\n".join(sorted(log.dead_wells)).encode()
    for path in map(case.with_suffix, _OUTPUTS):
        if not path.is_file():
            raise SimulationError(f"it wrote no {path.name}")
        files[path.suffix] = path.read_bytes()
    return files


def _read(files: Files, runner: CaseRunner, timeline: Timeline, deck: DeckText) -> History:
    start, end, obstacle = round(timeline.start), int(files[_END]), files[_OBSTACLE].decode()
    with scratch_folder() as scratch:
        case = scratch.folder / DECK_NAME
        with storing(case):
            for suffix in _OUTPUTS:
                case.with_suffix(suffix).write_bytes(files[suffix])
        beyond = [time for time in TRIAL if start + time <= end]
        keywords = Schedule.until_start(timeline, beyond).keywords
        # The run was found whole when it was made, even if the deck ended it.
        whole = Summary(case, end, schedule=keywords, has_exited=True)
        row = max(np.abs(whole.times - start).argmin(), 1)
        oil, gas = (float(whole.vector(name)[row]) for name in ("FOIP", "FGIP"))
        geology = results.read_geology(case, start, oil, has_water="WATER" in deck)
        if not has_oil(deck):
            geology.oil_saturation, geology.oil_in_place = 0 * geology.oil_saturation, 0.0
            geology.gas_oil_ratio, geology.gas_in_place = 0.0, gas
            geology.holds, geology.brine_is_oil = holds(deck), brine_is_oil(deck)
            geology.has_water |= geology.brine_is_oil
        # The grid file has them too, but in single precision.
        geology.map_axes = read_map_axes(deck) or geology.map_axes
        is_whole = start and not timeline.origin  # whether it has the history from day 0
        at_start = Summary(case, end, start, keywords, has_exited=True) if is_whole else None
        cells = results.read_survey(
            case, geology, start, at_start.influx_at_start if at_start else {}
        )
        geology.bubble_point = _bubble_point(deck, geology, cells)
        reported = whole.reported(runner.case.vectors)
        vectors = frozenset(name for name in reported if np.isfinite(reported[name]).all())
        if not at_start:
            totals = whole.at_end if start == timeline.origin > 0 else None
            obstacle *= start > timeline.origin
            return History(geology, obstacle=obstacle, cells=cells, vectors=vectors, totals=totals)
        production = whole.production((), None).until(start)
        geology.take_material_balance(cells.start.on_day_0.pressure, production)
        restart = None if obstacle else _restart(runner, case, start, at_start)
        closed = _closed(production, timeline)
        dead = closed.intersection(files[_DEAD].decode().splitlines())  # the log has the trial too
        return History(geology, production, restart, obstacle, cells, closed, dead, vectors)


def _bubble_point(deck: DeckText, geology: Geology, cells: results.Survey) -> float:
    if "DISGAS" not in deck or geology.holds != "oil":
        return 0.0
    try:
        fluids = DeckModel(Tables(deck, geology.units), geology.rock, cells.arrays).fluids
    except InputError:  # Flow reads more kinds of table, and the report says that it is not known
        return np.nan
    return mean_bubble_point(fluids, cells.start.on_day_0, geology.rock.graph.pore_volume)


def _closed(history: Production, timeline: Timeline) -> frozenset[str]:
    """The wells that gave nothing in the last step, although the deck had them open."""
    last = np.searchsorted(history.times, timeline.start - SAME_CONTROL) - 1
    rates = history.oil, history.water, history.injected, history.gas
    is_idle = dict(zip(history.wells, ~np.any(rates, axis=0)[max(int(last), 0)], strict=True))
    return frozenset(
        name
        for name, well in timeline.schedule.at(timeline.start - SAME_MOMENT).wells.items()
        if well.status == "OPEN" and well.control and well.control.mode is not Mode.SHUT
        if is_idle.get(name)
    )
