"""The loop between a method and whoever evaluates its points."""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError, warn
from surrowell.search.closing import Closing
from surrowell.search.evaluations import Outcome, Record, Trial, in_order
from surrowell.search.known import STAGE as KNOWN
from surrowell.search.known import checked_against
from surrowell.search.proposing import Exact, Proposer, restarting
from surrowell.search.replay import DivergedError, Replay
from surrowell.search.result import Result, attach_result, better_of
from surrowell.search.settings import Settings
from surrowell.search.spaces.sampling import MAX_ENUMERATED, check_feasible
from surrowell.search.spaces.space import Space
from surrowell.search.state.archive import Archive
from surrowell.search.state.context import Batch, Context, Hints, Proposals
from surrowell.search.state.population import Population
from surrowell.search.stops import (
    EXHAUSTED,
    NOTHING_FOUND,
    RUNNING,
    StopReason,
    all_failed,
    as_reason,
    by_exception,
    none_feasible,
    unreadable,
)
from surrowell.threads import single_thread

# A search gives up if this many evaluations fail before any succeeds.
HOPELESS = 20


class Estimate(NamedTuple):
    """A point's expected value on the whole ensemble, from its runs on so many realizations."""

    x: Floats
    value: float
    realizations: int


def check_objective_count(method: Proposer, count: int) -> None:
    if count > 1 and not method.finds_fronts:
        raise InputError(
            f"{type(method).__name__} cannot handle several objectives, and there are {count}. "
            "Use auto, gdde or random"
        )


def returns_unwrapped(records: Sequence[Record]) -> bool:
    """Whether the objective has given several bare numbers, and never anything of use."""
    outcomes = [record.outcome for record in records if record.trial.is_proposed]
    return all(each.error for each in outcomes) and any(each.needs_wrapping for each in outcomes)


class Search:
    """Hands out the trials that a method proposes, and takes their outcomes back.

    Attributes
    ----------
    budget : how many points it may evaluate in all; or how many single evaluations it may make, if
        the method samples realizations
    records : every trial that has its outcome, in the order in which they came
    """

    def __init__(
        self, method: Proposer, space: Space, settings: Settings, replay: Replay | None = None
    ) -> None:
        if settings.asynchronous and not method.can_run_asynchronously:
            raise InputError(
                f"{type(method).__name__} needs each generation's values before it can go on, "
                "so it cannot run asynchronously. Use auto, gdde or random"
            )
        self.stop_reason = RUNNING
        self._method, self._space, self._settings = method, space, settings
        self._box = space.box()
        self._point_cost = settings.evaluations_per_point if method.samples_realizations else 1
        self.budget = settings.budget * self._point_cost // settings.evaluations_per_point
        self._replay = replay = Replay() if replay is None else replay
        self.records: list[Record] = []
        self._best: Record | None = None
        self._limits: set[str] = set()
        self._has_unchecked = False
        self._waiting: deque[Trial] = deque()
        self._running: dict[bytes, Trial] = {}
        self._sampled: dict[bytes, Floats] = {}
        self._finished: list[Record] = []
        self._next_number = self._batches = self._spent = self._known = self._objectives = 0
        self._score_last_batch: Callable[[], Population] | None = None

        nothing = Population.unscored(np.empty((0, space.dimension)))
        rng = np.random.default_rng(settings.seed)
        self._context = Context(space, Archive(space), rng, settings.batch_size, 0, nothing)
        self._context.point_cost = self._point_cost
        self._context.is_asynchronous = settings.asynchronous
        self._closing = Closing(settings.tolerance, self._context, replay)
        self._keep_known()
        guesses = settings.guesses
        if guesses is None or space.violation(guesses).all():
            check_feasible(space)
        self._proposals = self._propose()
        has_room = replay.cost(self._point_cost) + self._point_cost <= self.budget
        is_replayable = replay.is_wanted and not settings.asynchronous and has_room
        if (len(replay) or replay.unfinished) and not is_replayable:
            self._restart_from_stored()

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask for or to tell."""
        self._refill()
        return bool(self.stop_reason) and not self._running

    @property
    def context(self) -> Context:
        return self._context

    @property
    def archive(self) -> Archive:
        """Every batch that has been wholly told."""
        if not (self._running or self._waiting):
            self._file_finished()
        return self._context.archive

    def _file_finished(self) -> None:
        for record in in_order(self._finished):
            self._context.archive.add(record)
        self._finished.clear()

    def result(self) -> Result:
        reason = self.stop_reason
        if reason and self._best is None:
            infeasible = (r.outcome for r in in_order(self.records) if r.status == "infeasible")
            if nearest := min(infeasible, key=lambda outcome: outcome.violation, default=None):
                reason = none_feasible(reason, nearest.broken)
        return Result(self._box, self.records, self._best, reason, self._spent)

    def best_estimate(self) -> Estimate | None:
        """Of a search that is cut short, if a point that it has only sampled seems the best."""
        if self._point_cost == 1 or not self.stop_reason.is_cut_short:
            return None
        archive = self._context.archive
        if not len(archive):  # the first batch is under way
            archive = Archive(self._space)
            for record in in_order(self._finished):
                archive.add(record)
        known = archive.population
        for row in known.order()[:1]:
            if archive.is_estimate[row] and known.is_usable[row]:
                x = self._space.to_x(known.points[row][None])[0]
                runs = sum(sample.row == row for sample in archive.samples)
                is_best = self._best is None or known.values[row] < self._best.outcome.value
                return Estimate(x, float(known.values[row]), runs) if is_best else None
        return None

    def next_trials(self, count: int | None = None) -> list[Trial]:
        self._refill()
        count = len(self._waiting) if count is None else min(count, len(self._waiting))
        trials = [self._waiting.popleft() for _ in range(count)]
        self._running.update((self._key(trial), trial) for trial in trials)
        return trials

    @property
    def awaits_a_success(self) -> bool:
        """Whether to hold further trials back until the first ones have shown that any can work.

        Failures end sooner than simulations do, so counting them as they come would make the
        decision to give up depend on the workers.
        """
        begun = len(self.records) - self._known + len(self._running)
        is_due = begun >= self._hopeless and self._running and not self._settings.asynchronous
        return bool(is_due) and self._has_only_failures

    @property
    def _hopeless(self) -> int:
        return max(HOPELESS, self._settings.batch_size)

    @property
    def _has_only_failures(self) -> bool:
        return self._best is None and all(record.outcome.error for record in self.records)

    def check(self, outcomes: Sequence[Outcome]) -> None:
        """Refuse outcomes with more objectives than the method takes, or than others had."""
        counts = {self._objectives, *(len(outcome.values) for outcome in outcomes)} - {0}
        if len(counts) > 1:
            raise InputError(
                f"one evaluation gave {min(counts)} objective values, and another {max(counts)}. "
                "Each must give as many, or NaN if it failed"
            )
        check_objective_count(self._method, max(counts, default=1))

    def has_seen_any(self, keys: Sequence[bytes]) -> bool:
        """Whether any of the points has its outcome, or is being evaluated."""
        unfiled = {self._key(record.trial) for record in self._finished} if keys else set()
        places = self._context.archive, unfiled, self._running
        return any(key in place for key in keys for place in places)

    def add_known(self, x: Floats, outcome: Outcome, members: Sequence[Outcome] = ()) -> None:
        """Take a result that was not asked for. It is free, unless it was about to be."""
        several = tuple(members) if len(members) > 1 else ()
        (key,) = self._space.keys(x[None])
        if trial := next((trial for trial in self._waiting if self._key(trial) == key), None):
            self._waiting = deque(each for each in self._waiting if each is not trial)
            self._keep(Record(trial, outcome, 1, several))
        else:
            trial = Trial(-1 - self._known, x, KNOWN, self._batches, 0)
            self._keep(Record(trial, outcome, 0, several))

    def finish(self, record: Record) -> None:
        del self._running[self._key(record.trial)]
        self._keep(record)
        if record.outcome.needs_wrapping and returns_unwrapped(self.records):
            self.stop(unreadable(record.outcome.error))

    def stop(self, reason: StopReason) -> None:
        self.stop_reason = self.stop_reason or reason
        self._end_replay()

    def abandon(self, numbers: Collection[int], reason: StopReason) -> None:
        """Stop, and forget these failed trials and those under way as if they had never begun."""
        self.stop(reason)
        self.stop_reason = reason
        self._running.clear()
        self.records = [
            r for r in self.records if not (r.outcome.error and r.trial.number in numbers)
        ]
        self._spent = sum(record.cost for record in self.records)

    def _end_replay(self) -> None:
        """Keep the stored records that the method has not proposed again."""
        self._waiting.clear()
        for record in self._replay.take_rest():
            self._keep(record)

    def _key(self, trial: Trial) -> bytes:
        return self._space.keys(trial.x[None])[0]

    def _keep_known(self) -> None:
        for record in self._replay.take_known(self._batches):
            self._keep(record)

    def _keep(self, record: Record) -> None:
        self.check([record.outcome])
        self._objectives = self._objectives or len(record.outcome.values)
        self._known += not record.trial.is_proposed
        self.records.append(record)
        self._finished.append(record)
        if not record.is_whole:
            self._sampled[self._key(record.trial)] = record.trial.x
        self._spent += record.cost
        self._best = better_of(self._best, record)
        if record.trial.stage == KNOWN or not self._limits.issuperset(record.outcome.constraints):
            self._check_known(record)

    def _check_known(self, latest: Record) -> None:
        """Only an evaluation shows that there are limits, by when the known results are in."""
        is_news = not self._limits.issuperset(latest.outcome.constraints)
        self._limits.update(latest.outcome.constraints)
        first = 0 if is_news else -1
        checked = [checked_against(self._limits, record) for record in self.records[first:]]
        if not any(record.lacks_limits for record in checked):
            return
        self.records = self.records[:first] + checked  # earlier results keep the old list
        self._best = reduce(better_of, self.records, None)
        if not self._has_unchecked:
            warn(
                "some known results lack constraints that other points have, so they are marked "
                "unchecked and cannot be the result. They may still mislead the search. Give each "
                f"as Evaluation(value, constraints), with {', '.join(sorted(self._limits))}"
            )
        self._has_unchecked = True

    def _refill(self) -> None:
        """Once a batch is wholly told, run the method until it has something new to evaluate."""
        is_settled = not len(self._replay) and (self._settings.asynchronous or not self._running)
        has_tried_enough = len(self.records) - self._known >= self._hopeless
        if has_tried_enough and is_settled and not self.stop_reason:
            self._stop_if_all_failed()
        while not (self._waiting or self.stop_reason or self._must_wait):
            context = self._context
            self._file_finished()
            context.pending.clear()
            for trial in self._running.values():
                context.reserve(self._space.to_points(trial.x[None]))
            self._close_if_done()
            context.budget = self._replay.budget_at(self._next_number, self._spendable)
            if not self._has_budget:
                self._end(self._closing.reason)
                return
            try:
                with single_thread():
                    scored = self._score_last_batch() if self._score_last_batch else None
                    batch = self._proposals.send(scored)  # type: ignore[arg-type]
            except StopIteration as ending:
                self._end(as_reason(ending.value))
                return
            except BaseException as error:  # a generator that has raised cannot go on
                self.stop(by_exception(error))
                attach_result(error, self.result())
                raise
            try:
                self._admit(batch)
            except DivergedError:
                self._restart_from_stored()
            self._keep_known()

    def _close_if_done(self) -> None:
        may_find_nothing = self._best is None and bool(self._context.archive.limit_names)
        if self._closing.has_begun:
            self._closing.undo_if_unconfirmed(self.records)
        elif self._has_budget and not may_find_nothing:
            self._closing.consider(self._next_number)

    @property
    def _spendable(self) -> int:
        return self._closing.left_of(self.budget)

    @property
    def _must_wait(self) -> bool:
        """A batch is waited for, unless the search is asynchronous and has budget left to use."""
        return bool(self._running) and not (self._settings.asynchronous and self._has_budget)

    @property
    def _has_budget(self) -> bool:
        """Only a point on all the realizations can be the best, so less is of no use."""
        return self._context.used + self._context.cost_of_a_result <= self._spendable

    def _cost(self, trial: Trial) -> int:
        """A realization on which the point has run already is not run again."""
        if trial.realization is not None:
            return 1
        sampled = self._context.archive.sampled(self._key(trial), self._point_cost)
        return self._point_cost - len(sampled)

    def _end(self, reason: StopReason) -> None:
        self._stop_if_all_failed()
        is_unproven = reason is EXHAUSTED and self._space.size > MAX_ENUMERATED
        self.stop(NOTHING_FOUND if is_unproven else reason)

    def _stop_if_all_failed(self) -> None:
        if self.records and self._has_only_failures:
            first = min(self.records, key=lambda r: (not r.trial.is_proposed, r.trial.number))
            self.stop(all_failed(first.outcome.error))

    def _admit(self, batch: Batch) -> None:
        """Queue the points of a batch that are feasible, new and within the budget."""
        context, space = self._context, self._space
        if not self._method.samples_realizations and any(n is not None for n in batch.samples):
            raise InputError("a Batch may name realizations only if samples_realizations is True")
        xs = batch.points.copy() if isinstance(batch, Exact) else space.to_x(batch.points)
        violation = space.violation(xs)
        self._score_last_batch = lambda: self._score(xs, violation)
        seen, is_short = set[bytes](), False
        asked = batch.stages, batch.predictions, batch.samples
        for x, key, breach, stage, predicted, alone in zip(
            xs, space.keys(xs), violation, *asked, strict=True
        ):
            is_known = context.archive.has_whole(key) if alone is None else key in context.archive
            if breach or is_known or key in seen or key in self._running or not self._has_budget:
                continue
            x[:] = self._sampled.get(key, x)  # to the last bit, by which its samples are found
            number, in_batch = self._next_number, self._batches + (not seen)
            trial = Trial(number, x, stage, in_batch, context.budget, predicted, alone)
            if context.used + self._cost(trial) > self._spendable:
                is_short = True
                continue
            self._batches = in_batch
            seen.add(key)
            if stored := self._replay.take(trial, space):
                x[:] = stored.trial.x
                self._keep(stored)
            else:
                self._waiting.append(trial)
            self._next_number += 1
            context.used += stored.cost if stored and self._point_cost > 1 else self._cost(trial)
        if is_short and not seen:
            self._end(self._closing.reason)
        if context.used + self._replay.cost(self._point_cost) > self._spendable:
            self._restart_from_stored()  # there are gaps, and no budget to fill them

    def _score(self, xs: Floats, violation: Floats) -> Population:
        scored = self._context.archive.scores(xs, violation)
        if self._method.constraint_handling != "death":
            return scored
        dead = np.where(scored.is_usable, 0, np.inf)
        return replace(scored, values=scored.values + dead, violation=dead)

    def _restart_from_stored(self) -> None:
        self._end_replay()
        trials = [record.trial for record in self.records if record.trial.is_proposed]
        done = {(self._key(trial), trial.realization) for trial in trials}
        used = sum(r.cost if self._point_cost > 1 else r.trial.is_proposed for r in self.records)
        self._file_finished()
        for trial in self._replay.unfinished:
            cost = self._cost(trial)
            if (self._key(trial), trial.realization) not in done and used + cost <= self._spendable:
                self._waiting.append(trial)
                used += cost
        trials += self._waiting
        self._next_number = max(trial.number for trial in trials) + 1
        self._batches = max(trial.batch for trial in trials)
        self._context.used = used
        self._context.rng = np.random.default_rng([self._settings.seed, len(trials)])
        self._score_last_batch, self._context.hints = None, Hints()
        self._proposals = self._propose()

    def _propose(self) -> Proposals[str]:
        return restarting(self._method, self._context, self._settings.guesses, self._is_lost)

    def _is_lost(self) -> bool:
        return bool(self.records) and not self._settings.asynchronous and self._has_only_failures
