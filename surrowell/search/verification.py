"""Checking that edited code still gives a run's stored results, by evaluating some again."""

import math
from collections.abc import Callable
from statistics import median_low
from typing import Any

from surrowell.arrays import Floats
from surrowell.errors import InputError, warn
from surrowell.search.evaluating.evaluator import Evaluator
from surrowell.search.evaluating.objective import Task
from surrowell.search.evaluations import Entry, Outcome
from surrowell.search.result import Result
from surrowell.search.storage.edits import Edits
from surrowell.search.storage.journal import Journal

RELATIVE_TOLERANCE = 1e-9


def verify_edits(
    journal: Journal,
    edits: Edits,
    result: Result,
    evaluate: Callable[[Floats, int], Any],
    evaluator: Evaluator,
) -> None:
    """Raise InputError if a stored result is not reproduced."""
    changes = edits.describe_stale_risks()
    summary = f"{journal.folder} holds results that were made with {changes[0]}"
    samples = _select_samples(journal.entries, result)
    tasks = [Task(evaluate, entry.trial, entry.realization) for entry in samples.values()]
    entries = list(evaluator.workers.run_all(tasks)) if tasks else []
    # Near an optimum of 0, rounding errors are relative to the typical value.
    magnitudes = [abs(entry.outcome.value) for entry in samples.values()]
    absolute_tolerance = RELATIVE_TOLERANCE * median_low(magnitudes or [0.0])
    for entry in entries:
        if entry.fault:
            raise entry.fault
        stored = samples[entry.trial.number, entry.realization].outcome
        if difference := _describe_difference(stored, entry.outcome, absolute_tolerance):
            raise InputError(
                f"{summary}. Evaluation {entry.trial.number + 1} {difference}. "
                "To resume, the code must reproduce that result. Otherwise use another folder"
            )
    for entry in entries:
        evaluator.store_repeat(entry.outcome, entry.realization)
    edits.mark_verified()
    journal.amend(edits.as_identity(with_present=False))
    if tasks:
        warn(f"{summary}. The present code reproduces the {len(tasks)} that were checked")


def _select_samples(entries: list[Entry], result: Result) -> dict[tuple[int, int], Entry]:
    """All that can be reported as optimal, and the first, last and worst, by number."""
    entries = [entry for entry in entries if entry.trial.is_proposed and not entry.outcome.error]
    if not entries:
        return {}
    optimal = [result.best_record] if result.best_record else []
    if len(entries[0].outcome.values) > 1:
        optimal += [result.records[index] for index in result.front.index]
    numbers = {record.trial.number for record in optimal}
    samples = [entry for entry in entries if entry.trial.number in numbers]
    samples += [extreme(entries, key=lambda entry: entry.outcome.value) for extreme in (min, max)]
    return {(e.trial.number, e.realization): e for e in (*samples, entries[0], entries[-1])}


def _describe_difference(stored: Outcome, actual: Outcome, absolute_tolerance: float) -> str:
    if actual.error:
        return f"gave {stored.value:g}, and now fails: {actual.error}"
    before, after = (
        {f"objective {n}": value for n, value in enumerate(each.values, start=1)} | each.constraints
        for each in (stored, actual)
    )
    for name in before | after:
        old, new = before.get(name, math.nan), after.get(name, math.nan)
        if not math.isclose(old, new, rel_tol=RELATIVE_TOLERANCE, abs_tol=absolute_tolerance):
            return f"gave {old:.10g} for {name}, and now gives {new:.10g}"
    return ""
