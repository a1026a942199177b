"""Loading a study, and running or simulating it."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from surrowell.errors import InputError, warn
from surrowell.field.constraints.spec import RATE_LIMITS
from surrowell.field.measures import Limit
from surrowell.field.problem import OwnObjective, Simulation
from surrowell.reservoir.model import Geology, Reservoir
from surrowell.runs.rules_of_thumb import rules_of_thumb
from surrowell.runs.running import RunOptions, run_study
from surrowell.runs.verification import simulate_verified
from surrowell.search.evaluating.cluster import on_queue
from surrowell.search.method import Method
from surrowell.simulators.base import Simulator
from surrowell.simulators.checks import as_simulator
from surrowell.study import export
from surrowell.study.gallery import examples
from surrowell.study.loading import Loader
from surrowell.study.reading import read_toml, validate
from surrowell.study.remarks import remarks_on_pressures
from surrowell.study.result import StudyResult
from surrowell.study.setup import Setup
from surrowell.study.spec import StudySpec


def load_study(
    source: str | PathLike[str] | dict[str, Any],
    *,
    reservoir: Reservoir | Sequence[Reservoir] = (),
    objective: OwnObjective | None = None,
    limits: Mapping[str, Limit] | None = None,
    simulator: str | Simulator | Sequence[Simulator] | None = None,
    accuracy: str | None = None,
    flow: str | None = None,
    cluster: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int, str], object] | None = None,
) -> Study:
    """Load a study file, a built-in example by name, or the same content as a dictionary.

    Parameters
    ----------
    source : path, name or dict
        A study file, the name of a built-in example, or a dictionary of a study's tables.
    reservoir : Reservoir or a sequence of realizations, optional
        Used in place of a deck.
    objective : Measure or callable, optional
        It is maximised in place of the NPV. A function is called as ``objective(production)``.
    limits : dict of Limit, optional
        By name, the ranges in which measures must lie for a plan to be feasible.
    simulator : str, Simulator, or a sequence of one for each realization, optional
        A name overrides that key of ``[reservoir]``. An object runs every plan, on its own
        geology. The table then serves only for dates, the exported schedule and ``confirm``.
    accuracy, flow : str, optional
        Override those keys of ``[reservoir]``.
    cluster : dict, optional
        Overrides those keys of ``[cluster]``.
    jobs : int, optional
        How many realizations are loaded at once. By default, one for each core up to 8, or for
        each worker of a cluster.
    progress : callable, optional
        It is given the realizations done, their total and the stage, if loading them is slow.

    Examples
    --------
    >>> study = load_study("demo")
    >>> len(study.problem.bounds)
    30
    """
    if isinstance(source, dict):
        path, data = None, dict(source)
    else:
        path = _find_study(source)
        data = read_toml(path)
    own: list[Simulator] = []
    if not isinstance(simulator, str | None):
        several = simulator if isinstance(simulator, Sequence) and simulator else [simulator]
        own, simulator = list(map(as_simulator, several)), None
    for name, limit in (limits or {}).items():
        if not isinstance(limit, Limit) or name in RATE_LIMITS:
            raise InputError(f"limits: {name} should be a Limit, under a name of its own")
    options = {"simulator": simulator, "accuracy": accuracy, "flow": flow}
    named = {key: value for key, value in options.items() if value}
    for table, overrides in {"reservoir": named, "cluster": dict(cluster or {})}.items():
        if overrides and isinstance(given := data.get(table, {}), dict):
            data[table] = given | overrides
    spec = validate(StudySpec, data, path or "the study")
    reservoirs = [reservoir] if isinstance(reservoir, Geology) else reservoir
    loader = Loader(jobs, progress, spec.cluster.request)
    return Study(spec, path, reservoirs, objective, limits or {}, own, loader)


def _find_study(source: str | PathLike[str]) -> Path:
    path = Path(source)
    if path.suffix.upper() == ".DATA":
        raise InputError(
            f"{path} is a deck. Write a study for it with: surrowell init --deck {path}"
        )
    if path.is_file():
        return path
    if (path / "best.toml").is_file():
        raise InputError(f"{path} is a run folder. Its best plan is {path / 'best.toml'}")
    if example := examples().get(str(source)):
        return example
    names = ", ".join(examples())
    raise InputError(f"there is no study file {source}. The built-in examples are: {names}")


class Study(Setup):
    """A checked study, ready to run. Get one from ``load_study``.

    Attributes
    ----------
    problem : Problem
        The study as a function of a vector, for use with any other optimiser.
    """

    paths, schedule, whole_deck = export.paths, export.schedule, export.whole_deck

    def __repr__(self) -> str:
        return f"Study({self.name!r}, {self.problem.space.dimension} variables)"

    def run(
        self,
        method: str | Method | None = None,
        budget: int | None = None,
        seed: int | None = None,
        jobs: int | None = 1,
        out: str | PathLike[str] | None = None,
        *,
        batch_size: int | None = None,
        asynchronous: bool | None = None,
        callback: Callable[[StudyResult], object] | None = None,
        report: bool = True,
        retry_failed: bool = False,
        what_if: bool | None = False,
        confirm: bool | None = None,
        cross_check: bool | None = True,
        tolerance: float | None = None,
        rule_of_thumb: bool | None = False,
    ) -> StudyResult:
        """Search for the best plan. What is left as None comes from ``[search]``.

        Parameters
        ----------
        method : str or method object, optional
            The search method, such as ``"auto"`` or ``GDDE()``.
        budget : int, optional
            The most simulations that the search may use.
        seed : int, optional
            With the batch size, it decides every plan that is tried.
        jobs : int, default=1
            How many simulations run at once. -1 uses every core. On a cluster, 1 and -1 both
            use every worker.
        out : path, optional
            The run folder. Each simulation is stored there as it finishes, so the same call
            resumes. It also gets the best plan and the report.
        batch_size : int, optional
            How many plans are proposed at once. By default, enough to keep the workers busy.
        asynchronous : bool, optional
            Whether to give each worker a new plan as soon as it is free. Such a run cannot be
            repeated exactly.
        callback : callable, optional
            It is given the result so far after each plan, and stops the run by returning True.
        report : bool, default=True
            Without a report, no maps are kept, the plan is not assessed, and only the journal is
            written. That is quicker.
        retry_failed : bool, default=False
            Whether to simulate the failed plans in ``out`` again, at no further cost to the budget.
        what_if : bool or None, default=False
            Whether to simulate the best plan without each of its wells, and any alternative that
            was only screened. These simulations are outside the budget. None makes them only if
            they are cheap, as the command line does.
        confirm : bool, optional
            Whether to simulate the best plan and the baseline in Flow, outside the budget. By
            default this is done if the built-in simulator runs a deck and Flow is installed. If
            Flow then contradicts the plan, the search continues in Flow.
        cross_check : bool, default=True
            Whether to compare one plan in both simulators before the search, outside the budget,
            if the built-in simulator runs a deck and Flow is installed. If they disagree,
            ``simulator = "auto"`` searches in Flow, and ``"builtin"`` raises ``InputError``.
        tolerance : float, optional
            The search ends when less than this share of the stake seems left to gain. With 0, it
            spends the whole budget. A run that has ended so goes on under a lower tolerance.
        rule_of_thumb : bool or None, default=False
            Whether to simulate up to four simple plans, outside the budget, and state the gain over
            the best of them. It applies to a new oil field with no ``baseline`` or ``start_from``.
            None does so after a search if it is cheap, as the command line does.

        Returns
        -------
        StudyResult
        """
        if what_if and not report:
            raise InputError("what_if is part of the report, so it needs report=True")
        if rule_of_thumb and not (report and rules_of_thumb(self)):
            raise InputError(
                "a rule of thumb is for the report of a new oil field whose wells are free, and "
                "whose study has one objective and no baseline or start_from"
            )
        options = RunOptions(
            budget=budget,
            seed=seed,
            jobs=jobs,
            report=report,
            batch_size=batch_size,
            asynchronous=asynchronous,
            retry_failed=retry_failed,
            callback=callback,
            what_if=what_if,
            rule_of_thumb=rule_of_thumb,
            confirm=confirm,
            cross_check=cross_check is not False,
            tolerance=self.spec.search.tolerance if tolerance is None else tolerance,
        )
        directory = None if out is None else Path(out)
        with on_queue(self.spec.cluster.request):
            return run_study(self, self.method(method), directory, options)

    def simulate(self, *, maps: bool | int = False) -> Simulation:
        """Simulate a study in which every value is fixed. Nothing is cached.

        With ``simulator = "auto"`` on a deck, the plan runs in both simulators. Flow's result is
        returned if the two disagree.

        Parameters
        ----------
        maps : bool or int, default=False
            Whether to keep the cells' state at every time step. A number keeps it at so many times.
        """
        wells = self.fixed_plan()
        simulation = simulate_verified(self, wells, maps)
        pressures = np.vstack([each.bhp[:, : len(wells)] for each in simulation.productions])
        for remark in remarks_on_pressures(wells, np.fmax.reduce(pressures), self.geology):
            warn(remark)
        return simulation
