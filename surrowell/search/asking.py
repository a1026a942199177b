"""Ask and tell, for users who run their own evaluations."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.search.evaluations import Record, Trial
from surrowell.search.known import known_results, outcomes_for
from surrowell.search.loop import Search
from surrowell.search.proposing import Proposer
from surrowell.search.replay import Replay
from surrowell.search.result import Result
from surrowell.search.settings import MAX_BUDGET, Settings
from surrowell.search.spaces.space import Space

# A value written with six significant digits is off by at most this share of itself.
SIX_DIGITS = 5e-6


class AskTell:
    """A search in progress. Get one from a method's ``start``.

    It can be pickled at any time. Loading replays the method against the values told so far.
    """

    def __init__(
        self,
        method: Proposer,
        space: Space,
        settings: Settings,
        told: Sequence[Record] = (),
        asked: int = 0,
    ) -> None:
        self._method, self._space, self._settings = method, space, settings
        self._search = Search(method, space, settings, Replay(told))
        self._asked: dict[bytes, Trial] = {}
        if asked or any(record.trial.is_proposed for record in told):
            self._hand_out(asked)

    def __reduce__(self) -> tuple[type[AskTell], tuple[object, ...]]:
        told = self._search.records
        return AskTell, (self._method, self._space, self._settings, told, len(self._asked))

    def ask(self, count: int | None = None) -> Floats:
        """Return up to ``count`` new points as rows; by default, all that can run at once.

        No rows means that the search has ended.

        Parameters
        ----------
        count : int, optional
            The most points to return.
        """
        most = MAX_BUDGET if count is None else count
        is_count = isinstance(most, Real) and most >= 1
        xs = self._hand_out(int(min(most, MAX_BUDGET)) if is_count else 0)
        if not len(xs) and not self._search.stop_reason:
            if not is_count:
                raise InputError(f"count should be a number of at least 1, not {count!r}")
            raise InputError(
                f"tell the values of the {len(self._asked)} points asked for first. "
                "A point told with fewer than six digits counts as another point"
            )
        return xs

    def _hand_out(self, count: int) -> Floats:
        trials = self._search.next_trials(count)
        xs = np.reshape([trial.x for trial in trials], (len(trials), len(self._space.lower)))
        if trials:
            self._asked.update(zip(self._space.keys(xs), trials, strict=True))
        return xs

    def tell(self, xs: ArrayLike, values: Any) -> None:
        """Report a value or an ``Evaluation`` for each point, in any order. NaN marks a failure.

        A point from ``ask`` may come back rounded, as from a file; six significant digits are
        enough. Any other point is taken as a known result, and costs none of the budget.

        Parameters
        ----------
        xs : array of shape (k, n)
            The points, one in each row.
        values : sequence of k numbers or Evaluations, or array of shape (k, objectives)
            What each point gave.
        """
        space, rows = self._space, self._space.as_rows(xs, "tell")
        outcomes = outcomes_for(len(rows), values)
        if rows.shape != (len(outcomes), len(space.lower)):
            raise InputError(
                f"tell needs one value for each row, and {len(space.lower)} variables in a row"
            )
        asked = self._match(rows)
        others = [n for n in range(len(rows)) if n not in asked]
        known = known_results(space, rows[others], [outcomes[n] for n in others], "tell")
        keys = [space.keys(x[None])[0] for x, _ in known]
        handed_out = [self._asked[key].x for key in asked.values()]
        if known:
            handed_out += [r.trial.x for r in self._search.records if r.trial.is_proposed]
        is_repeated = any(self._nearest(x, handed_out) is not None for x, _ in known)
        if is_repeated or len(set(keys)) < len(keys) or self._search.has_seen_any(keys):
            raise InputError("tell was given a point twice")
        self._search.check(outcomes)
        for n, key in asked.items():
            self._search.finish(Record(self._asked.pop(key), outcomes[n], 1))
        for x, outcome in known:
            self._search.add_known(x, outcome)

    def _match(self, rows: Floats) -> dict[int, bytes]:
        """For the rows that stand for a pending point, that point's key."""
        pending = {trial.x.tobytes(): key for key, trial in self._asked.items()}
        found = {n: pending.pop(x.tobytes()) for n, x in enumerate(rows) if x.tobytes() in pending}
        rounded, left = [n for n in range(len(rows)) if n not in found], list(pending.values())
        told = {record.trial.x.tobytes() for record in self._search.records} if rounded else set()
        told |= {rows[n].tobytes() for n in found}
        for n in (n for n in rounded if rows[n].tobytes() not in told):
            nearest = self._nearest(rows[n], [self._asked[key].x for key in left])
            if nearest is not None:
                found[n] = left.pop(nearest)
        return dict(sorted(found.items()))

    def _nearest(self, row: Floats, candidates: list[Floats]) -> int | None:
        """Which of them the row may be, after rounding."""
        space, xs = self._space, np.reshape(candidates, (-1, len(row)))
        lost = space.rounding_at(xs)
        allowed, gaps = SIX_DIGITS * np.abs(xs) + lost + np.finfo(float).tiny, np.abs(xs - row)
        near = np.flatnonzero(np.all(gaps <= allowed, axis=1))
        return int(near[(gaps[near] / allowed[near]).max(axis=1).argmin()]) if len(near) else None

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask for or to tell."""
        return self._search.done

    def result(self) -> Result:
        """The best point and the history so far."""
        return self._search.result()
