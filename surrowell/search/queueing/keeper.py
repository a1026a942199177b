"""Keeping the wanted number of jobs in a queue, and saying why a run has to wait."""

import threading
import time
from contextlib import ExitStack, suppress
from itertools import count
from typing import Any

from surrowell.errors import InputError, MachineError, SurrowellError, warn
from surrowell.search.queueing.jobs import Jobs
from surrowell.search.queueing.systems import JobRequest

TICK_SECONDS, CANCEL_SECONDS = 0.25, 120.0
# The queue is asked about waiting jobs soon after a change, and then ever more rarely.
FIRST_POLL_SECONDS, LONGEST_POLL_SECONDS = 2.0, 30.0
FIRST_REPORT_SECONDS, REPORT_SECONDS = 20.0, 600.0
# It gives up when each worker's job has ended so often, and no evaluation has finished.
MOST_LOSSES = 4


class Keeper:
    """Submits nothing until ``wait_for_a_worker``. From then on, it replaces any job that ends.

    Attributes
    ----------
    fault : why it has given up, if it has
    """

    def __init__(self, request: JobRequest, cleanup: ExitStack) -> None:
        self.request, self.jobs = request, Jobs(request, cleanup)
        self.fault: SurrowellError | None = None
        self._held: dict[str, Any] = {}
        self._have_connected, self._said = set[str](), set[str]()
        self._names, self._losses = (f"worker-{number}" for number in count(1)), 0
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="queue keeper", daemon=True)
        cleanup.callback(self._close)

    def wait_for_a_worker(self) -> None:
        """The first time. Later work waits in the scheduler."""
        if self._thread.ident is None:
            self._thread.start()
        while not (self.fault or self._have_connected):
            time.sleep(TICK_SECONDS)
        if self.fault:
            raise self.fault

    def note_progress(self) -> None:
        self._losses = 0

    def _close(self) -> None:
        """The thread cancels the jobs. A second Ctrl-C must not cut that short."""
        self._is_over.set()
        deadline = time.monotonic() + CANCEL_SECONDS
        while self._thread.is_alive() and time.monotonic() < deadline:
            with suppress(KeyboardInterrupt):
                time.sleep(TICK_SECONDS)

    def _keep(self) -> None:
        try:
            self._watch()
        except SurrowellError as fault:
            self.fault = fault
        except Exception as error:
            self.fault = MachineError(f"the queue's jobs cannot be kept going: {error!r}")
        finally:
            for job in self._held.values():
                self.jobs.cancel(job)

    def _watch(self) -> None:
        pause, next_poll, waiting_since, next_report = 0.0, 0.0, 0.0, 0.0
        while not self._is_over.wait(TICK_SECONDS):
            now, connected = time.monotonic(), self.jobs.connected
            self._have_connected |= connected
            for name in (self._have_connected - connected).intersection(self._held):
                self._drop(name)
                pause, next_poll = 0.0, now
            if len(connected) >= self.request.workers or now < next_poll:
                continue
            if not pause:
                waiting_since, next_report = now, now + FIRST_REPORT_SECONDS
            states = self._poll()
            if states and now >= next_report:
                self._report(states, now - waiting_since)
                next_report = now + REPORT_SECONDS
            self._fill()
            pause = min(max(1.5 * pause, FIRST_POLL_SECONDS), LONGEST_POLL_SECONDS)
            next_poll = time.monotonic() + pause

    def _poll(self) -> list[str]:
        """Drop the jobs that ended before they connected. Return the others' states."""
        waiting = [name for name in self._held if name not in self._have_connected]
        listed = self.jobs.system.unfinished() if waiting else {}
        if listed is None:
            return ["the queue does not answer"] * len(waiting)
        states = {name: listed.get(self._held[name].job_id) for name in waiting}
        for name in (name for name, state in states.items() if state is None):
            self._drop(name)
        return [state for state in states.values() if state is not None]

    def _report(self, states: list[str], seconds: float) -> None:
        warn(
            f"{len(states)} of {self.request.workers} jobs have waited {seconds:.0f} s in the "
            f"queue ({states[0]}). The run goes on as they start"
        )

    def _drop(self, name: str) -> None:
        job = self._held.pop(name)
        self.jobs.cancel(job)
        self._losses += 1
        if name in self._have_connected:
            cause = "It may have been cancelled, or have passed cluster.walltime or cluster.memory"
        elif words := self.jobs.last_words(name):
            cause = f"It ended before it connected, saying: {words}"
        else:
            cause = (
                "It ended before it connected, and left no output. Unless it was cancelled, its "
                f"machine cannot see {self.jobs.folder.parent}"
            )
        if self._losses >= MOST_LOSSES * self.request.workers:
            raise MachineError(
                f"{self._losses} jobs in a row ended before any work was done. The last was "
                f"{job.job_id}. {cause}"
            )
        is_routine = name in self._have_connected
        self._say_once(str(is_routine), f"job {job.job_id} has ended, and is replaced. {cause}")

    def _fill(self) -> None:
        while len(self._held) < self.request.workers and not self._is_over.is_set():
            name = next(self._names)
            try:
                self._held[name] = self.jobs.submit(name)
            except InputError as error:
                if not (self._held or self._have_connected):
                    raise
                self._say_once("refused", f"{error}. It will be tried again")
                return

    def _say_once(self, kind: str, remark: str) -> None:
        if kind not in self._said:
            warn(remark)
        self._said.add(kind)
