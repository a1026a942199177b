"""A well problem as a function of a vector."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from surrowell.arrays import Floats, Mask, as_float
from surrowell.errors import InputError, SimulationError
from surrowell.field.agreement import WellVolumes
from surrowell.field.constraints.rules import simulated_limits
from surrowell.field.constraints.spec import RATE_LIMITS, Constraints
from surrowell.field.economics import Economics
from surrowell.field.facilities import Facilities
from surrowell.field.field_production import SUMS, FieldProduction
from surrowell.field.measures import Final, Highest, Limit, Lowest, Measure, NetPresentValue, Volume
from surrowell.field.objective import HIGHEST, IDLE_NPV, IDLE_SCORE, LOWEST, SCORE, Goal
from surrowell.field.report_arrays import plan_arrays
from surrowell.field.space import FieldSpace
from surrowell.field.variables.parameters import FixedPlan, parameters_of
from surrowell.field.variables.spec import WellSpec
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import DAY
from surrowell.reservoir.vectors import STORED_MASS, is_total
from surrowell.search.evaluations import Outcome
from surrowell.search.spaces.sampling import check_feasible
from surrowell.search.spaces.space import Space
from surrowell.search.views import Ensemble
from surrowell.simulators.base import Simulator
from surrowell.simulators.checks import check_keywords, check_vector_data, checked
from surrowell.threads import single_thread

if TYPE_CHECKING:
    from surrowell.field.features.describer import Describer
    from surrowell.field.features.transformer import WellFeatures

MAPS_KEPT = 5
OwnObjective = Measure | Callable[[Production], float]


@dataclass(frozen=True)
class Simulation:
    """A simulated plan. With several realizations, the figures are their means or extremes.

    Attributes
    ----------
    npv : float
        The net present value.
    oil, water, injected : float
        Cumulative surface volumes, in the deck's units.
    figures : dict
        Those four; ``gas``, ``injected_gas``, ``vrr`` and ``last_day`` where they exist;
        ``npv_1``... for realizations; the last value of each vector that is maximised or priced,
        under its name; and the extremes of those that are limited, such as ``lowest_FPR``.
    objective : float
        What the study maximises.
    feasible : bool
        Whether it kept to the study's limits.
    broken : list of str
        The limits that it did not keep to.
    productions : list of Production
        Rates by well and time, in SI units, for each realization that ran.
    simulator : str
        The simulator that gave these figures.
    """

    npv: float
    oil: float
    water: float
    injected: float
    objective: float
    feasible: bool
    figures: dict[str, float] = field(repr=False)
    productions: list[Production] = field(repr=False)
    broken: list[str] = field(default_factory=list, repr=False, kw_only=True)
    simulator: str = field(default="", repr=False, kw_only=True)

    @property
    def production(self) -> Production:
        return self.productions[0]

    def __getitem__(self, figure: str) -> float:
        return self.figures[figure]


def vectors_for(
    economics: Economics,
    rules: Constraints,
    goal: Goal,
    objective: OwnObjective | None,
    limits: Mapping[str, Limit],
) -> list[str]:
    """The summary vectors by which a study judges a plan."""
    measures = objective, *(limit.measure for limit in limits.values())
    own = [name for each in measures if isinstance(each, Measure) for name in each.vectors]
    return list(dict.fromkeys([*goal.vectors, *economics.vectors, *rules.vectors, *own]))


@dataclass(repr=False, eq=False)
class Problem:
    """The variables of a study and the worth of a plan, for use with any optimiser.

    ``x`` is in the deck's units with cells from 1, in the order of ``names``. It is rounded and
    repaired as in a run: wells move into the reservoir and apart.

    Attributes
    ----------
    names : list of str
        The name of each variable, such as ``PROD1.i``.
    bounds : list of (min, max)
        The range of each variable.
    integrality : ndarray of bool
        Which variables are integers.
    numbers : sequence of int
        The number of each realization, as in ``npv_1``. One that is left out leaves a gap.
    """

    space: FieldSpace
    simulators: Sequence[Simulator]
    step_lengths: Sequence[float]
    economics: Economics
    rules: Constraints
    goal: Goal
    custom_objective: OwnObjective | None = None
    facilities: Facilities = field(default_factory=Facilities)
    keeps_rates: bool = True
    numbers: Sequence[int] = field(default=(), kw_only=True)
    own_limits: Mapping[str, Limit] = field(default_factory=dict, kw_only=True)
    simulations: int = field(default=0, init=False)
    _known: dict[bytes, Outcome] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        space, self.numbers = self.space, self.numbers or range(1, len(self.simulators) + 1)
        if space.ensemble is Space.ensemble:  # the problem of a guide shares the true one's space
            space.features = None if space.is_of_parameters else self.features
            space.ensemble = Ensemble(len(self.simulators), self._risk_weights)
        self.limits = {**simulated_limits(self.rules), **self.own_limits}
        self.vectors = vectors_for(
            self.economics, self.rules, self.goal, self.custom_objective, self.own_limits
        )
        self._measures: dict[str, NetPresentValue | Volume | Final] = {
            "npv": NetPresentValue(self.economics),
            **{name: Volume(name) for name in SUMS},
            **{name: Final(name) for name in (*self.goal.vectors, *self.economics.vectors)},
        }
        check_keywords(self.simulators[0], self.vectors)

    def __repr__(self) -> str:
        return f"Problem({len(self.names)} variables)"

    def __sklearn_clone__(self) -> Problem:
        return self  # estimators share a problem, and the tables that it has built

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "describer"}

    def features(self, **parameters: Any) -> WellFeatures:
        """A scikit-learn transformer that describes this problem's plans by their wells."""
        if self.space.is_of_parameters:
            raise InputError("there are no well features, as only parameters are free")
        from surrowell.field.features.transformer import WellFeatures  # workers need none of it

        return WellFeatures(self, **parameters)

    def _risk_weights(self, values: Floats) -> Floats:
        return self.goal.weights(-values)  # a search minimises the scores negated

    @cached_property
    def is_learned_over_time(self) -> bool:
        """Whether only controls are free, and the objective adds up over time."""
        layout, space = self.space.layout, self.space
        only_controls = all(layout.variables[slot].key.step is not None for slot in space.free)
        return layout.steps > 1 and space.dimension > 0 and only_controls and self.adds_up

    @property
    def adds_up(self) -> bool:
        """Whether the objective is a sum of what flows and what is paid."""
        is_a_sum = len(self.goal.aims) == 1 and bool(self.goal.terms())
        return is_a_sum and not self.custom_objective and all(map(is_total, self.goal.vectors))

    @cached_property
    def describer(self) -> Describer:
        from surrowell.field.features.describer import Describer

        with single_thread():
            return Describer(self.space, self.economics, self.facilities)

    @property
    def names(self) -> list[str]:
        return self.space.names

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.space.lower.tolist(), self.space.upper.tolist(), strict=True))

    @property
    def integrality(self) -> Mask:
        return self.space.integrality.copy()

    def wells(self, x: ArrayLike) -> FixedPlan:
        """A list of a plan's drilled wells, with every value fixed. It also has its ``parameters``.

        Parameters
        ----------
        x : array
            A value for each of ``names``.
        """
        return self.space.layout.fixed(self.space.check(x, "x")[0])

    def plan(self, wells: Sequence[WellSpec]) -> WellPlan:
        geology, steps = self.space.site.geology, len(self.step_lengths)
        units, axes = geology.units, geology.map_axes
        planned = (well.to_well(units, steps, axes) for well in wells)
        drilled = list(map(self.space.routes.as_drilled, planned))
        values = self.space.layout.parameters.completed(parameters_of(wells))
        return WellPlan(drilled, self.step_lengths, self.facilities.limits(units), values)

    def check_vectors(self) -> None:
        """Raise ``InputError`` if a vector of the study lacks data on any realization."""
        if not self.vectors:
            return
        plan = self.plan(self.space.layout.fixed(check_feasible(self.space)))
        for index, simulator in enumerate(self.simulators):
            try:
                check_vector_data(simulator, self.vectors, plan, may_simulate=index == 0)
            except InputError as error:
                prefix = f"realization {self.numbers[index]}: " * (len(self.simulators) > 1)
                raise InputError(f"{prefix}{error}") from None

    def npv(self, x: ArrayLike) -> float:
        """A plan's NPV; minus infinity if it breaks a constraint. No plan is simulated twice.

        Parameters
        ----------
        x : array
            A value for each of ``names``.
        """
        xs = self.space.check(x, "x")[:1]
        if self.space.violation(xs)[0]:
            return -np.inf
        (key,) = self.space.keys(xs)
        if key not in self._known:
            self._known[key], _ = self._run(self.space.layout.fixed(xs[0]), maps=False)
        return -np.inf if self._known[key].violation else self._known[key].details["npv"]

    def simulate(self, wells: Sequence[WellSpec], *, maps: bool | int = False) -> Simulation:
        outcome, productions = self._run(wells, maps)
        figures = outcome.details
        npv, oil, water, injected = (figures[key] for key in ("npv", "oil", "water", "injected"))
        broken, value = outcome.broken, -outcome.value
        return Simulation(
            npv,
            oil,
            water,
            injected,
            value,
            not broken,
            figures,
            productions,
            broken=broken,
            simulator=self.simulators[0].description,
        )

    def evaluate(self, x: Floats, realization: int, *, for_report: bool | None = None) -> Outcome:
        """One simulation for a search, which minimises. A report shows the first realization."""
        for_report = realization == 0 if for_report is None else for_report
        return self.evaluate_wells(self.space.layout.fixed(x), realization, for_report=for_report)

    def evaluate_wells(
        self,
        wells: Sequence[WellSpec],
        realization: int,
        *,
        for_report: bool = False,
        by_well: bool = False,
    ) -> Outcome:
        """The same for fixed wells, which need not be a plan that the study allows.

        With ``by_well``, each well's volumes are attached in place of a report's arrays.
        """
        plan, simulator = self.plan(wells), self.simulators[realization]
        production = checked(simulator, plan, maps=MAPS_KEPT if for_report else False)
        source = FieldProduction.text_of(production, self.vectors) if self.keeps_rates else ""
        outcome, production = self._judge(plan, production, simulator.geology)
        outcome = replace(outcome, source=source)
        if by_well:
            volumes = WellVolumes.of(production.in_units(simulator.geology.units))
            return replace(outcome, attachment=volumes.as_data())
        if not for_report:
            return outcome
        arrays = plan_arrays(plan, production, simulator.geology) | {
            "realization": np.array(realization + 1),
            "step_days": self.space.layout.frame.edges,
        }
        if "last_day" in outcome.details:
            arrays["last_day"] = np.array(outcome.details["last_day"])
        return replace(outcome, attachment=arrays)

    def combine(self, outcomes: Sequence[Outcome]) -> Outcome:
        """One outcome for a plan, from that of each realization."""
        return self.goal.combine(outcomes, numbers=self.numbers)

    def revalue(self, plan: WellPlan, realization: int, source: str) -> Outcome:
        """What a simulation of another study is worth in this one."""
        geology = self.simulators[realization].geology
        outcome, _ = self._judge(plan, FieldProduction.from_text(source, geology.units), geology)
        return replace(outcome, source=source)

    def _run(self, wells: Sequence[WellSpec], maps: bool | int) -> tuple[Outcome, list[Production]]:
        plan, outcomes, productions = self.plan(wells), [], []
        spare = len(self.simulators) - (self.goal.min_realizations or len(self.simulators))
        for simulator in self.simulators:
            self.simulations += 1
            try:
                production = checked(simulator, plan, maps=maps)
                outcome, production = self._judge(plan, production, simulator.geology)
            except SimulationError as error:
                if not spare:
                    raise
                spare, outcome = spare - 1, Outcome(error=str(error))
            else:
                productions.append(production)
            outcomes.append(outcome)
        return self.combine(outcomes), productions

    def _judge(
        self, plan: WellPlan, production: Production, geology: Geology
    ) -> tuple[Outcome, Production]:
        """The outcome, and the production as far as the field goes on."""
        economics = self.economics
        stop = economics.last_moment(production)
        production = production.until(stop)
        case = production, plan, geology
        figures = {name: measure(*case) for name, measure in self._measures.items()}
        if STORED_MASS in production.reported:
            figures[STORED_MASS] = Final(STORED_MASS)(*case)
        for name in ("gas", "injected_gas"):
            if not figures[name]:
                del figures[name]
        if np.isfinite(ratio := production.voidage_replacement_ratio):
            figures["vrr"] = ratio
        if economics.economic_limit:
            figures["last_day"] = stop / DAY
        if own := self.custom_objective:
            score = as_float(own(*case) if isinstance(own, Measure) else own(production))
        elif "voidage-balance" in self.goal.aims and "vrr" not in figures:
            raise SimulationError("nothing was produced, so there is no voidage to replace")
        else:
            score = self.goal.score(figures)
        if not economics.is_given and len(self.simulators) > 1:
            figures[SCORE] = score
        if self.goal.min_realizations and len(self.simulators) > 1:
            idle_npv = -economics.investment(plan.wells, geology, plan.edges[-1])
            idle_score = 0 if self.custom_objective else self.goal.idle_score(idle_npv)
            figures |= {IDLE_NPV: idle_npv, IDLE_SCORE: idle_score}
        further = [-self.goal.score(figures, n) for n in range(1, len(self.goal.aims))]
        limits = {}
        for name, limit in self.limits.items():
            value = limit.measure(*case)
            limits[name] = limit.excess(value)
            is_stated = name not in RATE_LIMITS and np.isfinite(value)
            if is_stated and isinstance(limit.measure, Lowest | Highest):
                extreme = LOWEST if isinstance(limit.measure, Lowest) else HIGHEST
                figures[extreme + limit.measure.vector] = value
        by_period = tuple((-self._by_period(score, production)).tolist())
        return Outcome((-score, *further), limits, details=figures, by_period=by_period), production

    def _by_period(self, score: float, production: Production) -> Floats:
        """What each period adds to the score. Investments are put in the first."""
        if not self.is_learned_over_time:
            return np.empty(0)
        ends = self.space.layout.frame.period_edges[1:] * DAY
        terms = self.goal.terms().items()
        so_far = np.sum([w * self._measures[name].so_far(ends, production) for name, w in terms], 0)
        return np.diff(so_far + (score - so_far[-1]), prepend=0)
