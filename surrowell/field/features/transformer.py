"""Well features: what a plan means on this rock, whatever the order of its wells."""

from collections.abc import Sequence
from typing import Any, Literal, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.gaussian_process.kernels import Kernel, WhiteKernel
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from surrowell.arrays import Floats, Ints
from surrowell.errors import InputError
from surrowell.field.features.calibration import calibrate
from surrowell.field.features.course import CourseFeatures
from surrowell.field.features.describer import BLOCKS, GROUPS, Describer
from surrowell.field.objective import Goal
from surrowell.field.space import FieldSpace
from surrowell.search.views import Evidence, View
from surrowell.surrogates.kernels import GroupKernel

# Where the tuning of the kernel starts, for groups of spread 1 and standardised values: a smooth
# function, most of it explained by the trend, with a little noise from the cells' roughness.
LENGTH_SCALE, VARIANCE, NOISE, NOISE_RANGE = 2.0, 0.3, 1e-2, (1e-5, 0.3)


def prior_for(sizes: dict[str, int]) -> Kernel:
    scales = np.full(len(sizes), LENGTH_SCALE)
    return GroupKernel(list(sizes.values()), scales, VARIANCE, trend=sizes.get("flow", 0))


class Describable(Protocol):
    """What is needed of a problem."""

    space: FieldSpace
    goal: Goal

    @property
    def describer(self) -> Describer: ...

    @property
    def is_learned_over_time(self) -> bool: ...


def _transforms_as_usual(features: WellFeatures) -> bool:
    """The views would pass by a subclass's own ``transform``, so such a subclass has none."""
    return type(features).transform is WellFeatures.transform


class WellFeatures(TransformerMixin, BaseEstimator):
    """Describes plans by their wells, for use before any regressor or classifier in a pipeline.

    The groups of features are:

    - ``flow``: discounted oil, water and value under single-phase flow on the reservoir's map.
    - ``map``: where injection and production are, as smooth densities weighted by rate.
    - ``rock``: well index, oil saturation, depth and length of the wells, sorted within a type.
    - ``controls``: the field's rates step by step, and the wells' shares of them. Where a study
      has them, also its ``timing``, the days on which wells open, close and are converted, the
      controls of its ``existing`` wells, and its ``parameters``. Each is scaled as a group.

    Each group is scaled to a spread of 1 over random plans.

    Parameters
    ----------
    problem : Problem
        The study's problem, ``study.problem``.
    groups : sequence of str, default=all four
        Which of the groups above are given.
    inputs : {"unit", "x"}, default="unit"
        Rows are points of the unit cube, as methods give them, or vectors as ``problem.npv`` takes.

    Attributes
    ----------
    group_sizes_ : dict
        The number of columns of each group, in order.
    """

    def __init__(
        self,
        problem: Describable,
        groups: Sequence[str] = GROUPS,
        *,
        inputs: Literal["unit", "x"] = "unit",
    ) -> None:
        self.problem = problem
        self.groups = groups
        self.inputs = inputs

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        self.group_sizes_ = self._sizes()
        validate_data(self, X)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        rows, space = validate_data(self, X, dtype=np.float64, reset=False), self.problem.space
        if self.inputs == "x":
            rows = space.to_points(space.check(rows, "X"))
        elif rows.shape[1] != space.dimension or np.abs(rows - 0.5).max() > 0.5 + 1e-9:
            raise InputError("these are not points of the unit cube; for vectors, set inputs='x'")
        return self.problem.describer(rows)[:, self._columns()]

    @available_if(_transforms_as_usual)  # type: ignore[untyped-decorator]
    def views(self, evidence: Sequence[Evidence] = ()) -> tuple[View, View | None]:
        """How a method sees a plan on each realization: as a whole and, if it can, over time.

        The flow diagnostics are first calibrated to the ``evidence``.
        """
        problem, sizes, columns = self.problem, self._sizes(), self._columns()
        if self.inputs == "x":
            raise InputError("features: a method gives points of the unit cube, not inputs='x'")
        describer = problem.describer
        if evidence:
            describer = describer.calibrated(calibrate(describer, evidence))

        def rows(points: Floats, realization: int | None) -> Floats:
            return describer(points, realization).take(columns, axis=1)[:, None]

        whole = View(rows, [*sizes.values()], prior_for(sizes))
        if not problem.is_learned_over_time:
            return whole, None
        is_discounted = "npv" in problem.goal.terms()
        course = CourseFeatures(describer, self.groups, is_discounted=is_discounted)
        prior = prior_for(course.sizes)
        return whole, View(
            course, [*course.sizes.values()], prior, course.discounts, course.controls
        )

    def prior_kernel(self) -> Kernel:
        """A prior over the fitted features, for a Gaussian process.

        Each group has a length scale of its own, and NPV is nearly linear in the flow features.
        """
        check_is_fitted(self)
        return prior_for(self.group_sizes_) + WhiteKernel(NOISE, NOISE_RANGE)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        check_is_fitted(self)
        names = [f"{group}{n}" for group, size in self.group_sizes_.items() for n in range(size)]
        return np.array(names, dtype=object)

    def _sizes(self) -> dict[str, int]:
        if not self.groups or not set(self.groups) <= set(GROUPS):
            raise InputError(f"groups should be some of {', '.join(GROUPS)}, not {self.groups!r}")
        sizes = self.problem.describer.sizes
        return {name: size for name, size in sizes.items() if BLOCKS[name] in self.groups}

    def _columns(self) -> Ints:
        """Those of the describer's that are wanted."""
        sizes = self.problem.describer.sizes
        is_wanted = [BLOCKS[name] in self.groups for name in sizes]
        return np.flatnonzero(np.repeat(is_wanted, [*sizes.values()]))
