"""An objective that is evaluated on one realization at a time."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from surrowell.errors import MachineError, SurrowellError
from surrowell.search.evaluating.outages import as_machine_error
from surrowell.search.evaluations import Entry, Fidelity, Outcome, Record, Request, Trial

Evaluate = Callable[[Any, int], object]
# The outcome, the seconds that it took, and the machine's fault if that is why it failed.
Attempt = tuple[Outcome, float, MachineError | None]
Combine = Callable[[Sequence[Outcome]], Outcome]
MAX_ERROR_LENGTH = 2000
# Only the latest samples keep their attachments, which are bulky.
MAX_ATTACHED = 20


@dataclass(frozen=True)
class Objective:
    """``evaluate(x, realization)`` for each realization, which ``combine`` makes into one outcome.

    Each counts as one evaluation, and they run in parallel.
    """

    evaluate: Evaluate
    realizations: int = 1
    combine: Combine = lambda outcomes: outcomes[0]


@dataclass(frozen=True)
class Task[Subject: (Trial, Request) = Trial]:
    """One evaluation that is to be made: ``evaluate(trial.x, realization)``."""

    evaluate: Evaluate
    trial: Subject
    realization: int
    fidelity: Fidelity = Fidelity.TRUE

    def entry(
        self, outcome: Outcome, seconds: float = 0, fault: MachineError | None = None
    ) -> Entry[Subject]:
        cost = int(self.fidelity is Fidelity.TRUE)
        return Entry(self.trial, self.realization, outcome, seconds, self.fidelity, cost, fault)


def attempt(evaluate: Evaluate, x: Any, realization: int) -> Attempt:
    start = time.perf_counter()
    try:
        outcome = Outcome.of(evaluate(x.copy(), realization))
    except (Exception, SystemExit) as error:  # a wrapped script may call sys.exit
        if fault := as_machine_error(error):
            return failure(fault), 0, fault
        outcome = failure(error)
    return outcome, time.perf_counter() - start, None


def run_here[Subject: (Trial, Request)](task: Task[Subject]) -> Entry[Subject]:
    return task.entry(*attempt(task.evaluate, task.trial.x, task.realization))


def failure(error: BaseException) -> Outcome:
    kind = "" if isinstance(error, SurrowellError) else f"{type(error).__name__}: "
    return Outcome(error=f"{kind}{error}"[:MAX_ERROR_LENGTH])


class Collector:
    """Holds entries until a trial has one for every realization."""

    def __init__(self, realizations: int, combine: Combine) -> None:
        self._realizations, self._combine = realizations, combine
        self._entries: dict[tuple[int, bytes], dict[int, Entry]] = defaultdict(dict)
        self._samples: dict[bytes, dict[int, Entry]] = defaultdict(dict)
        self._attached: deque[Entry] = deque()

    @property
    def unfinished(self) -> list[Trial]:
        return [next(iter(entries.values())).trial for entries in self._entries.values()]

    def missing(self, trial: Trial) -> list[int]:
        done = self._entries.get(trial.key, {})
        wanted = range(self._realizations) if trial.realization is None else [trial.realization]
        return [number for number in wanted if number not in done]

    def samples_for(self, trial: Trial) -> list[Entry]:
        """What a whole trial's point gave when it ran alone, as free entries of that trial."""
        samples = self._samples.get(trial.x.tobytes(), {}) if trial.realization is None else {}
        known = (samples[number] for number in self.missing(trial) if number in samples)
        return [replace(sample, trial=trial, seconds=0, cost=0) for sample in known]

    def _remember(self, sample: Entry) -> None:
        self._samples[sample.trial.x.tobytes()][sample.realization] = sample
        if sample.outcome.attachment is not None:
            self._attached.append(sample)
        if len(self._attached) > MAX_ATTACHED:
            old = self._attached.popleft()
            self._remember(replace(old, outcome=replace(old.outcome, attachment=None)))

    def gather(self, entry: Entry) -> Record | None:
        """Return the trial's record if this entry is the last that it needs."""
        if entry.trial.realization is not None:
            if not entry.outcome.error:
                self._remember(entry)
            return Record(entry.trial, entry.outcome, entry.cost)
        self._entries[entry.trial.key][entry.realization] = entry
        if len(self._entries[entry.trial.key]) < self._realizations:
            return None
        entries = [each for _, each in sorted(self._entries.pop(entry.trial.key).items())]
        outcome = self._combine([each.outcome for each in entries])
        members = tuple(replace(each.outcome, attachment=None) for each in entries)
        cost = sum(each.cost for each in entries)
        return Record(entry.trial, outcome, cost, members if len(members) > 1 else ())
