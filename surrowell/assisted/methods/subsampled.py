"""Prescreening on an ensemble: a point earns all the realizations by doing well on one."""

from dataclasses import dataclass, replace

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.assisted.methods.auto import slots_of
from surrowell.assisted.methods.base import AssistedMethod
from surrowell.assisted.models.limits import SampleLimits, tempered
from surrowell.assisted.models.processes import process_for_samples
from surrowell.assisted.models.surrogate import surrogate_of_samples
from surrowell.assisted.models.training import MAX_SAMPLE_ROWS, places_of
from surrowell.search.method import Method, Wrapper
from surrowell.search.state.archive import FIRST_POINTS
from surrowell.search.state.context import Batch, Context, Proposals, check_batch
from surrowell.search.state.population import Population
from surrowell.search.stops import EXHAUSTED

STAGE = "whole ensemble"
# In multiples of the realizations: the samples before the first point is evaluated on them all, and
# between one such point and the next. A fifth of a large budget then goes to whole points.
FIRST_CHECK, BETWEEN_CHECKS = 2, 4
# After each batch, the estimates of the new points and of so many of the best are made anew.
REVISED = 60
# A method that has proposed nothing new so often gives way to the best estimate.
PATIENCE = 10
# A realization that has failed so often, and never run, is sampled no more.
HOPELESS = 2
# The margin on a limit follows so many whole points. It is a multiple while none has been feasible.
LATEST_CHECKS, WITHOUT_A_RESULT = 2, 1.5


@dataclass(repr=False, eq=False)
class Subsampled(Wrapper):
    """Evaluates each of a method's points on one realization, and tells it an estimate for all.

    Now and then, and last of all, the point with the best estimate is evaluated on every
    realization. Only such a point can be the result.
    """

    method: Method

    samples_realizations = True

    @property
    def can_run_asynchronously(self) -> bool:  # type: ignore[override]
        return self.method.can_run_asynchronously

    def propose(self, context: Context) -> Proposals[str]:
        sampler = _Sampler(context, slots_of(self.method))
        inner = replace(context)  # only now, so that it has the same views
        proposals, scored, idle = self.method.propose(inner), None, 0
        sampler.revise()
        while True:
            if idle >= PATIENCE or sampler.room == 0:
                if not (yield from sampler.check_the_best()) and sampler.room:
                    return EXHAUSTED
                idle = 0
            # The method paces itself by what is left for samples.
            inner.used, inner.budget = context.used, max(context.budget - context.point_cost, 1)
            try:
                batch = proposals.send(scored)  # type: ignore[arg-type]
            except StopIteration as ending:
                while (yield from sampler.check_the_best()):
                    pass
                return ending.value
            check_batch(batch, context.dimension)
            used = context.used
            scored = yield from sampler.evaluate(batch)
            idle = idle + 1 if context.used == used else 0


class _Sampler:
    """Deals out the realizations, and keeps the archive's estimates up to date."""

    def __init__(self, context: Context, slots: AssistedMethod) -> None:
        self.context, self._views = context, slots.views(context)
        self._regressor, count = slots.ensemble_regressor, context.point_cost
        self._limit_regressor = slots.limit_regressor
        self._renew_surrogates()
        self._order = context.rng.permutation(count)
        self._counts = np.zeros(count)
        self._importance = np.full(count, 1 / count)
        self._checked = int(np.sum(~context.archive.is_estimate))
        self._revised = 0
        self._expected_limits: dict[int, Floats] = {}

    def _renew_surrogates(self) -> None:
        context, view, whole = self.context, self._views.finest, self._views.whole
        self._surrogate = surrogate_of_samples(context, view, self._regressor, "ensemble_regressor")
        process = process_for_samples(whole, context.point_cost)
        self._limits = SampleLimits(context, whole, process, self._limit_regressor)

    @property
    def room(self) -> int:
        """How many samples may be taken before a point is due on the whole ensemble."""
        context, count = self.context, self.context.point_cost
        left = context.budget - context.used - context.cost_of_a_result
        due = count * (FIRST_CHECK + (BETWEEN_CHECKS + 1) * self._checked) - context.used
        is_worth_it = left - max(due, 0) >= 2 * count  # or the last check would come too soon after
        return max(min(due, left) if is_worth_it else left, 0)

    def evaluate(self, batch: Batch) -> Proposals[Population]:
        context = self.context
        new = replace(context, pending={}).novel_rows(batch.points)  # the method has reserved them
        while len(new):
            if self.room == 0 and not (yield from self.check_the_best()) and self.room == 0:
                yield Batch(batch.points[new[:1]], STAGE)  # nothing has worked, so any will do
            # A few at a time, so that a realization which never runs is soon found out.
            rows, new = np.split(new, [min(self.room, max(context.point_cost, context.batch_size))])
            stages = [batch.stages[row] for row in rows]
            asked = [batch.samples[row] for row in rows]
            yield Batch(batch.points[rows], stages, batch.predictions[rows], self._dealt(asked))
            self.revise()
        # Nothing of it is new by now, so this only fetches the revised scores.
        return (yield Batch(batch.points, batch.stage, None, [0] * len(batch.points)))

    def check_the_best(self) -> Proposals[bool]:
        """Evaluate the best estimate on every realization. False if there is none."""
        archive, self._checked = self.context.archive, self._checked + 1
        known = archive.population
        candidates = known[archive.is_estimate & np.isfinite(known.values)]
        keys = self.context.space.keys(self.context.space.to_x(candidates.points))
        candidates = candidates[np.array([key not in self.context.pending for key in keys], bool)]
        if len(candidates):
            ranked = self.context.hints.ranked
            best = ranked(candidates)[:1] if ranked else candidates.best()
            yield Batch(best.points, STAGE, best.values)
            self.revise()
        return bool(len(candidates))

    def revise(self) -> None:
        archive, count = self.context.archive, self.context.point_cost
        if len(evidence := archive.evidence) == FIRST_POINTS:  # the method may not calibrate
            self._views.calibrate(evidence)
        if self._surrogate.view is not self._views.finest:
            self._renew_surrogates()
        samples = archive.samples
        if len(samples) == self._revised or not self._surrogate.learn(archive):
            return
        known = archive.population
        is_due = (known.ranks() < REVISED) | bool(archive.limit_names)
        is_due[[sample.row for sample in samples[self._revised :]]] = True
        rows = np.flatnonzero(is_due & archive.is_estimate & np.isfinite(known.values))
        self._revised = len(samples)
        if not len(rows):
            return
        pairs = np.repeat(known.points[rows], count, axis=0), np.tile(np.arange(count), len(rows))
        values = self._surrogate.predict_by_period(*pairs).sum(axis=1).reshape(-1, count)
        weights = self.context.space.ensemble.risk_weights(values)
        estimates = np.sum(weights * values, axis=1)
        archive.revise(rows, estimates)
        self._importance = np.abs(weights[estimates.argmin()])
        if archive.limit_names:
            self._revise_limits(rows, pairs)

    def _revise_limits(self, rows: Ints, pairs: tuple[Floats, Ints]) -> None:
        """A limit must hold on every realization, so a point is judged by the worst of them."""
        archive = self.context.archive
        samples = [sample for sample in archive.samples if not sample.outcome.error]
        latest = samples[-MAX_SAMPLE_ROWS:]
        found = tempered(archive.limits_of([sample.outcome for sample in samples]))
        self._limits.fit(*places_of(latest, archive), found[-MAX_SAMPLE_ROWS:])
        expected = self._limits.predict(*pairs).reshape(len(rows), -1, found.shape[1])
        for (row, realization, _), excess in zip(samples, found, strict=True):
            expected[rows == row, realization] = excess
        worst = expected.max(axis=1)
        self._expected_limits |= dict(zip(rows.tolist(), worst, strict=True))
        archive.revise_limits(rows, worst + self._margins())

    def _margins(self) -> Floats | float:
        """The worst of the predictions is milder than the worst of the realizations.

        So a limit is tightened by as much as the latest whole points passed what was expected.
        """
        archive = self.context.archive
        is_whole, known = ~archive.is_estimate, archive.population
        checked = np.flatnonzero(is_whole & np.isfinite(known.values))
        rows = checked[np.isin(checked, list(self._expected_limits))][-LATEST_CHECKS:]
        if not len(rows):
            return 0.0
        gaps = tempered(archive.limits(rows)) - [self._expected_limits[n] for n in rows]
        caution = 1 if np.any(is_whole & known.is_usable) else WITHOUT_A_RESULT
        return np.asarray(caution * gaps.max(axis=0).clip(min=0))

    def _dealt(self, asked: list[int | None]) -> list[int]:
        """Those that are left open go in turn; half of the turns by their weight in the risk."""
        failed, ran = np.zeros((2, len(self._counts)))
        for _, realization, outcome in self.context.archive.samples:
            (failed if outcome.error else ran)[realization] += 1
        share = 1 + len(ran) * self._importance / self._importance.sum()
        share[(failed >= HOPELESS) & (ran == 0)] = 1e-9
        chosen = []
        for own in asked:
            due = self._order[np.argmin(((self._counts + 0.5) / share)[self._order])]
            chosen.append(int(due) if own is None else own)
            self._counts[chosen[-1]] += 1
        return chosen
