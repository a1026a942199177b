"""Running one deck in a folder of its own, and saying why it failed."""

import os
import shutil
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from surrowell.deck.line_wrapping import wrap_keywords
from surrowell.deck.text import DeckText
from surrowell.errors import MachineError, SimulationError
from surrowell.scratch import Scratch, scratch_folder
from surrowell.simulators.flow.case import RESTART_FILE, Case, Restart, reading_restart
from surrowell.simulators.flow.logs import Log
from surrowell.simulators.flow.process import check_room, is_signal, run_contained
from surrowell.simulators.flow.program import DECK_NAME, OLDEST_WHEEL, Program
from surrowell.simulators.flow.schedule import Schedule
from surrowell.textfiles import storing

LOG_NAME = "output.log"
STEPS_BY_ITERATIONS = "--time-step-control=iterationcount"
# Flow's restart file lacks some settings, such as DRSDT, so they are read from the schedule again.
SETTINGS_FROM_SCHEDULE = "--sched-restart=true"
# Exit codes: of a signal, directly or as a shell reports it, and of a shell that finds no program.
TERMINATED = (-signal.SIGTERM, 128 + signal.SIGTERM)
CRASHED = (-signal.SIGSEGV, -signal.SIGABRT, 128 + signal.SIGSEGV, 128 + signal.SIGABRT)
NOT_STARTED = (126, 127)


class ExitError(SimulationError):
    """The simulator gave up."""


class CrashError(ExitError):
    """The simulator was ended by a fault of its own."""


class KilledError(ExitError):
    """The simulator was ended by a signal from outside."""


class RefusalError(ExitError):
    """The simulator gave up for a reason that it stated, and would do so again."""


class TimeLimitError(SimulationError):
    """The simulator was ended for taking too long."""


def may_not_recur(error: SimulationError) -> bool:
    """Whether the machine may be the cause, so that the failure says nothing of the deck."""
    return isinstance(error, ExitError | TimeLimitError) and not isinstance(error, RefusalError)


def threads_wanted() -> str:
    """Read it in the main process, as a worker's environment holds its share of the cores."""
    return os.environ.get("OMP_NUM_THREADS") or "1"


class CaseRunner:
    """Runs schedules on one model. ``version`` is Flow's, once it is known."""

    def __init__(
        self, case: Case, program: Program, time_limit: float, log_folder: Path | None, threads: str
    ) -> None:
        self.case, self.program, self.version = case, program, program.version
        self.time_limit, self.log_folder = time_limit, log_folder
        self._threads = threads

    @property
    def description(self) -> str:
        return self.program.describe(self.version)

    @property
    def hint_of_newer_flow(self) -> str:
        is_older = "" < self.version < OLDEST_WHEEL
        return f'. Flow {OLDEST_WHEEL} may do better; choose it with flow = "pip"' * is_older

    @contextmanager
    def finished(
        self, schedule: Schedule, *, with_state: bool, restart: Restart | None = None
    ) -> Iterator[tuple[Path, Log]]:
        """Run a case and yield its path. A failure, in running or in reading, names the log."""
        with scratch_folder() as scratch:
            case = scratch.folder / DECK_NAME
            deck = self.case.deck(schedule, with_state=with_state, restart=restart)
            if origin := deck.origin:
                deck = reading_restart(deck, origin.step)
            deck = deck.holding(wrap_keywords(deck))  # the command may run ECLIPSE
            with storing(case):
                case.write_text(deck.text, "utf-8")
                if source := restart or origin:
                    case.with_name(RESTART_FILE).write_bytes(source.state)
            try:
                yield case, self._execute(scratch, deck, *[SETTINGS_FROM_SCHEDULE] * bool(restart))
            except SimulationError as error:
                check_room(scratch)  # a full disk is no fault of the plan's
                kept = self._keep_logs(case, schedule.text)
                raise type(error)(f"the simulator failed: {error}. See {kept}") from None

    def _execute(self, scratch: Scratch, deck: DeckText, *always: str) -> Log:
        path = scratch.folder / LOG_NAME

        def attempt(*options: str) -> int | None:
            try:
                command = [*self.program.command, *always, *options]
                return run_contained(command, scratch, path, self.time_limit, self._threads)
            except OSError as error:
                raise MachineError(f"cannot start the simulator: {error}") from None

        code = attempt()
        if code in TERMINATED:
            # A batch system ends a job by signalling its every process, and the plan must not be
            # blamed for that. If this process is to end too, it does so meanwhile.
            code = attempt()
        if code in CRASHED and self.program.version and Log(path).came_to_rest:
            code = attempt(STEPS_BY_ITERATIONS)
        if code is None:
            raise TimeLimitError(f"it passed the time limit of {self.time_limit:g} s")
        log = Log(path)
        if code in NOT_STARTED:
            raise MachineError(f"cannot start the simulator: {log.cause(deck)}")
        if log.version and self.version and log.version != self.version:
            raise MachineError(f"a worker has Flow {log.version}, but this run uses {self.version}")
        if code != 0:
            cause = log.cause(deck)
            is_refusal = not is_signal(code) and log.blames_the_deck
            kind = RefusalError if is_refusal else KilledError if is_signal(code) else ExitError
            kind = CrashError if code in CRASHED else kind
            hint = self.hint_of_newer_flow * ("failed to converge" in cause)
            if log.choked_an_exempt_well:
                cause = "a group's limit binds, and WGRUPCON keeps a well out of group control"
                hint = self.hint_of_newer_flow
            raise kind(f"it ended with exit code {code}" + (f" ({cause})" if cause else "") + hint)
        if names := log.ignored_limits:
            raise RefusalError(
                f"it does not support {', '.join(names)}, and would ignore that limit"
            )
        return log

    def _keep_logs(self, case: Path, schedule: str) -> Path:
        parent = self.log_folder
        try:
            if parent:
                parent.mkdir(exist_ok=True)
        except OSError:  # a cluster's worker may not see the run folder
            parent = None
        with storing(parent or case):
            folder = Path(tempfile.mkdtemp(prefix="surrowell-failed-", dir=parent))
            (folder / "schedule.inc").write_text(schedule, "utf-8")
            for log in (case.with_name(LOG_NAME), case.with_suffix(".PRT")):
                if log.exists():
                    shutil.copy(log, folder)
        return folder / LOG_NAME
