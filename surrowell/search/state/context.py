"""What a method sees of a search, and what it hands back."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field

import numpy as np

from surrowell.arrays import Floats, Ints
from surrowell.errors import InputError
from surrowell.search.spaces.sampling import every_point, latin_hypercube
from surrowell.search.spaces.space import Space
from surrowell.search.state.archive import Archive
from surrowell.search.state.population import Population
from surrowell.search.views import Views


@dataclass(frozen=True)
class Batch:
    """Points that a method asks to have evaluated, which may happen at the same time.

    Parameters
    ----------
    points : array of shape (count, dimension)
        In the unit cube. They are clipped to it, and integers are rounded. A point that is known
        already, or that breaks a constraint, is scored without an evaluation.
    stage : str, or one for each point, default="search"
        What proposed them, as the history will say. No screen holds back the stage "initial".
    predicted : array of shape (count,), optional
        The values that a surrogate expects, for the history.
    realizations : sequence of int, optional
        For a method that samples realizations, the one on which each point is evaluated. None
        leaves a point's open.
    """

    points: Floats
    stage: str | Sequence[str] = "search"
    predicted: Floats | None = None
    realizations: Sequence[int | None] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", np.asarray(self.points, dtype=float))

    @classmethod
    def empty(cls, dimension: int) -> Batch:
        return cls(np.empty((0, dimension)), [])

    @property
    def stages(self) -> list[str]:
        return [self.stage] * len(self.points) if isinstance(self.stage, str) else list(self.stage)

    @property
    def predictions(self) -> Floats:
        return np.full(len(self.points), np.nan) if self.predicted is None else self.predicted

    @property
    def samples(self) -> list[int | None]:
        return [None] * len(self.points) if self.realizations is None else list(self.realizations)

    def __add__(self, other: Batch) -> Batch:
        return Batch(
            np.vstack([self.points, other.points]),
            self.stages + other.stages,
            np.concatenate([self.predictions, other.predictions]),
            self.samples + other.samples,
        )


def check_batch(batch: object, dimension: int) -> None:
    """Refuse what a method of the user's own should not have yielded."""
    if not isinstance(batch, Batch):
        raise InputError(f"propose should yield Batch(points, stage), not a {type(batch).__name__}")
    if batch.points.ndim != 2 or batch.points.shape[1] != dimension:
        raise InputError(
            f"a Batch needs a row of {dimension} numbers for each point, "
            f"not an array of shape {batch.points.shape}"
        )
    if not np.isfinite(batch.points).all():
        raise InputError("the method proposed a point that is not finite")
    if len(batch.stages) != len(batch.points) or np.shape(batch.predictions) != (
        len(batch.points),
    ):
        raise InputError("a Batch needs one stage, or as many stages and predictions as points")


# The stages of the user's own points, and of a starting design, which no screen holds back.
GUESS, INITIAL = "guess", "initial"
MIN_TO_LEARN_FROM = 4
# A method is a generator: ``scored = yield Batch(...)`` asks, and is told.
type Proposals[Returned] = Generator[Batch, Population, Returned]


@dataclass
class Hints:
    """What a method knows beyond the evaluations, as from a guide, for whatever runs that method.

    Attributes
    ----------
    left_to_gain : how much lower the best value may yet be brought
    ranked : puts points that have run on single realizations in order of their whole worth
    """

    left_to_gain: Callable[[], float] | None = None
    ranked: Callable[[Population], Population] | None = None


@dataclass
class Context:
    """What a method sees of one search. The search makes it, and hands it to ``propose``.

    A method works in the unit cube, whatever the variables' units, and always minimises. What is
    listed here is public, with ``first_population``. The other members may change.

    Attributes
    ----------
    dimension : int
        The number of variables that are free to move.
    rng : numpy.random.Generator
        The search's only source of random numbers.
    batch_size : int
        How many points keep the workers busy, for a method that is free to choose.
    budget : int
        How many points the search may evaluate in all.
    used : int
        How many of them it has asked for so far.
    evaluated : Population
        Every point that has been evaluated, with starting guesses and known results.
    """

    space: Space
    archive: Archive
    rng: np.random.Generator
    batch_size: int
    budget: int
    guesses: Population  # that the method should start from
    used: int = 0
    # What a point on all the realizations takes of the budget, for a method that samples them.
    point_cost: int = 1
    is_asynchronous: bool = False
    pending: dict[bytes, Floats] = field(default_factory=dict)  # under way, or about to be
    views: Views | None = None  # what the surrogates see, once one of them has asked
    hints: Hints = field(default_factory=Hints)

    @property
    def dimension(self) -> int:
        return self.space.dimension

    @property
    def cost_of_a_result(self) -> int:
        """The least that a further point on all the realizations takes of the budget."""
        if self.point_cost == 1:
            return 1
        has_run = self.archive.is_estimate & np.isfinite(self.archive.population.values)
        return self.point_cost - bool(has_run.any())

    @property
    def evaluated(self) -> Population:
        known = self.archive.population
        return known[np.arange(len(known))]  # a copy, which the method may change

    @property
    def pending_points(self) -> Floats:
        return np.array(list(self.pending.values()))

    @property
    def visited(self) -> Floats:
        """Every point that is evaluated or pending."""
        return np.vstack([self.archive.population.points, *self.pending.values()])

    def value_spread(self) -> float:
        """The standard deviation of the latest values, for methods that need a scale."""
        latest = self.archive.population[-500:]
        values = latest.values[latest.is_real]
        size = np.abs(values).max(initial=0)
        return float(size * np.std(values / size)) if size else 0.0

    def reserve(self, points: Floats) -> None:
        """Mark points as taken while the rest of their batch is being chosen."""
        self.pending.update(zip(self.space.keys(self.space.to_x(points)), points, strict=True))

    def novel_rows(self, points: Floats, limit: int | None = None) -> Ints:
        """The first rows that are feasible, unvisited and different from each other."""
        rows: dict[bytes, int] = {}
        chunk = len(points) if limit is None else 4 * limit + 4
        for start in range(0, len(points), max(chunk, 1)):
            xs = self.space.to_x(points[start : start + chunk])
            keys = self.space.keys(xs)
            new = [n for n, k in enumerate(keys) if k not in self.archive and k not in self.pending]
            for n, violation in zip(new, self.space.violation(xs[new]), strict=True):
                if violation == 0:
                    rows.setdefault(keys[n], start + n)
            if limit is not None and len(rows) >= limit:
                break
        return np.array(list(rows.values())[:limit], dtype=np.intp)

    def novel(self, points: Floats, limit: int | None = None) -> Floats:
        return self.space.snap(points[self.novel_rows(points, limit)])

    def novel_near(self, centre: Floats, count: int, spread: float = 1e-3) -> Floats:
        """Up to ``count`` novel points, as near ``centre`` as they can be found."""
        least = np.maximum(self.space.integer_step, spread)
        found = np.empty((0, self.dimension))
        while least.min(initial=1) < 1 and len(found) < count:
            steps = least * self.rng.standard_normal((10 * count + 10, self.dimension))
            steps *= self.rng.random(steps.shape) < max(2 / self.dimension, least.min())
            found = self.novel(np.vstack([found, np.clip(centre + steps, 0, 1)]), count)
            least = least * 3
        return found if len(found) else self.novel_anywhere(count)

    def fresh(self, count: int) -> Floats:
        """Novel points from anywhere, or else from beside the best point."""
        found = self.novel_anywhere(count)
        if count and not len(found) and len(self.archive):
            return self.novel_near(self.archive.population.best().points[0], count)
        return found

    def novel_anywhere(self, count: int) -> Floats:
        """Up to ``count`` novel points. A small integer space is searched in full."""
        found = self.novel(latin_hypercube(self.space, 10 * count + 100, self.rng), count)
        for chunk in every_point(self.space, self.rng) if len(found) < count else ():
            found = self.novel(np.vstack([found, chunk]), count)
            if len(found) == count:
                break
        return found

    def fill_archive(self, size: int) -> Proposals[None]:
        """Evaluate a Latin hypercube until the archive has ``size`` points, or all there are."""
        yield Batch(latin_hypercube(self.space, size - len(self.archive), self.rng), INITIAL)
        if len(self.archive) < size:  # some were duplicates
            missing = max(size - len(self.archive) - len(self.pending), 0)
            yield Batch(self.fresh(missing), INITIAL)
        while len(self.archive) < MIN_TO_LEARN_FROM and self.pending:  # only when asynchronous
            yield Batch(self.novel_anywhere(1), INITIAL)

    def take_guesses(self, count: int) -> Population:
        """The best guesses that have not been started from yet."""
        order = self.guesses.order()
        taken, self.guesses = self.guesses[order[:count]], self.guesses[order[count:]]
        return taken

    def first_population(self, size: int) -> Proposals[Population]:
        """Evaluate a start, as ``population = yield from context.first_population(20)``.

        Parameters
        ----------
        size : int
            The number of points: the best starting guesses, and then a feasible Latin hypercube.
        """
        known = self.take_guesses(size)
        while True:  # until there is something to climb from
            design = latin_hypercube(self.space, size - len(known), self.rng)
            population = known + (yield Batch(design, INITIAL))
            if np.isfinite(population.violation).any():
                return population
            known = known[:0]
