"""Running a comparison: every variant on every seed, in parallel and resumably."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, count, product
from os import PathLike
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, parallel_config
from numpy.typing import ArrayLike

from surrowell.arrays import as_floats
from surrowell.errors import InputError, SimulationError, warn
from surrowell.runs.comparison_folder import begin, begin_suite, folder_name, write_comparison
from surrowell.runs.subjects import Subject, as_subject, is_function_with_bounds
from surrowell.search.evaluating.cluster import has_cluster, preferred_backend
from surrowell.search.evaluating.workers import worker_count
from surrowell.search.method import Method, describe
from surrowell.search.result import Result, attach_result
from surrowell.search.settings import MAX_BUDGET, check_whole
from surrowell.shelf import SentByReference
from surrowell.study.comparison import Comparison, Comparisons
from surrowell.study.result import StudyResult
from surrowell.study.spec import MAX_SEEDS
from surrowell.study.traces import Scoring, Trace, trace_of

Methods = Sequence[str | Method] | Mapping[str, str | Method]


def compare(
    study: Any,
    methods: Methods | None = None,
    seeds: int | Sequence[int] | None = None,
    budget: int | None = None,
    jobs: int | None = 1,
    out: str | PathLike[str] | None = None,
    *,
    callback: Callable[[int, int], object] | None = None,
    bounds: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    log_scale: ArrayLike | None = None,
    constraints: Any = None,
    batch_size: int | None = None,
    shared_start: int | None = None,
    reference: ArrayLike | None = None,
) -> Any:
    """Run methods over seeds on a study, on a function, or on a suite of them.

    Parameters
    ----------
    study : Study, callable, or a list or dictionary of them
        A study from ``load_study``, or a function as ``minimize`` takes it. In a suite, a function
        with bounds of its own is given as ``(fun, bounds)``, unless it has them as an attribute.
    methods : names or method objects, or a dictionary of them by label
        By default a study's ``[compare] methods``, and the variants of ``[compare.grid]``.
    seeds : int or sequence of int
        A number of seeds, from 0, or the seeds themselves. By default the study's, or 8.
    budget : int
        Evaluations for each run. By default the study's, or 300.
    jobs : int
        Runs at once.
    out : path, optional
        Keeps every run, so that the same call resumes, and gets the tables and the report.
    callback : callable, optional
        Given the runs finished and their total, after each.
    bounds, integrality, log_scale, constraints, batch_size
        For a function, these mean the same as in ``minimize``.
    shared_start : int, optional
        So many points, the same for all methods, begin the runs of each seed. By default a study's
        ``[compare] shared_start``, and none for a function.
    reference : sequence of float, optional
        Several objectives are compared by the hypervolume between their front and this point. By
        default it lies a tenth beyond the worst that any run's front has in each.

    Returns
    -------
    Comparison, or Comparisons for a suite

    Examples
    --------
    >>> found = compare(lambda x: x @ x, ["random", "cma-es"], 3, 100, bounds=[(-1, 2)] * 3)
    >>> found.summary["method"].tolist()
    ['cma-es', 'random']
    """
    given = {"bounds": bounds, "integrality": integrality, "log_scale": log_scale}
    given |= {"constraints": constraints, "batch_size": batch_size}  # type: ignore[dict-item]
    options = {name: value for name, value in given.items() if value is not None}
    if shared_start is not None:
        check_whole("shared_start", shared_start, 0, MAX_BUDGET)
    folder = None if out is None else Path(out)
    is_suite = isinstance(study, Mapping | list | tuple) and not is_function_with_bounds(study)
    if is_suite:
        subjects = _suite(study, lambda each: as_subject(each, options, shared_start))
    else:
        subjects = {"": as_subject(study, options, shared_start)}
    plans = {
        name: _plan(each, methods, seeds, budget, reference) for name, each in subjects.items()
    }
    finished, total = count(1), sum(len(plan.runs) for plan in plans.values())

    def on_run() -> object:
        return callback and callback(next(finished), total)

    if not is_suite:
        return plans[""].carry_out(jobs, folder, on_run)
    return _carry_out_suite(plans, jobs, folder, on_run)


@dataclass(frozen=True)
class _Plan:
    """The runs to make on one subject."""

    subject: Subject
    variants: dict[str, Method]
    runs: list[dict[str, Any]]
    budget: int
    scoring: Scoring

    def carry_out(
        self, jobs: int | None, folder: Path | None, on_run: Callable[[], object]
    ) -> Comparison:
        if folder:
            begin(folder, self.subject, self.variants, self.runs, self.scoring, self.budget)
        traces: list[Trace] = []
        try:
            with preferred_backend(jobs) as n_jobs:
                make = self._run if has_cluster() else SentByReference(self._run)
                workers = Parallel(worker_count(n_jobs), return_as="generator", batch_size=1)
                for trace in workers(delayed(make)(run, folder) for run in self.runs):
                    traces.append(trace)
                    on_run()
        except BaseException as error:
            if isinstance(cut_short := getattr(error, "result", None), Trace):
                traces.append(cut_short)
            if traces:
                attach_result(error, self.scoring(traces))
            raise
        comparison = self.scoring(traces)
        if twins := _identical(comparison):
            warn(f"{twins[0]} and {twins[1]} ran alike; is the budget above their starting design?")
        if folder:
            write_comparison(comparison, self.subject.name, folder)
        return comparison

    def _run(self, run: dict[str, Any], folder: Path | None) -> Trace:
        label, seed, place = run["method"], run["seed"], folder / run["folder"] if folder else None
        try:
            with parallel_config(backend="sequential"):
                search = self.subject.run(self.variants[label], seed, self.budget, place)
        except BaseException as error:
            so_far = getattr(error, "result", None)
            so_far = so_far.search if isinstance(so_far, StudyResult) else so_far
            if isinstance(so_far, Result):  # only the trace has to leave the worker
                attach_result(error, trace_of(so_far, label, seed, self.budget))
            raise
        if search.stop_reason.is_failure:
            raise SimulationError(f"{label}, seed {seed}: {search.stop_reason}")
        return trace_of(search, label, seed, self.budget)


def _plan(
    subject: Subject,
    methods: Methods | None,
    seeds: int | Sequence[int] | None,
    budget: int | None,
    reference: ArrayLike | None,
) -> _Plan:
    terms, variants = subject.terms, _variants(subject, methods)
    seeds = terms.seeds if seeds is None else seeds
    if not isinstance(seeds, Sequence):
        check_whole("seeds", seeds, 1, MAX_SEEDS)
        seeds = range(seeds)
    budget = terms.budget if budget is None else budget
    subject.check(budget)
    # Seed by seed, so that a comparison cut short is still a fair one.
    runs = [
        {"method": label, "seed": int(seed), "folder": f"{folder_name(label, method)}/seed-{seed}"}
        for seed, (label, method) in product(seeds, variants.items())
    ]
    corner = None if reference is None else as_floats(reference).ravel().tolist()
    scoring = Scoring(terms.label, terms.is_maximised, terms.target, corner)
    return _Plan(subject, variants, runs, budget, scoring)


def _variants(subject: Subject, methods: Methods | None) -> dict[str, Method]:
    variants, methods = subject.own_variants() if methods is None else ({}, methods)
    if not isinstance(methods, Mapping):
        listed = [methods] if isinstance(methods, str | Method) else methods
        methods = {each if isinstance(each, str) else describe(each): each for each in listed}
    variants |= {label: subject.method(method) for label, method in methods.items()}
    if not variants:
        raise InputError("there is nothing to compare: name methods, or give a [compare.grid]")
    for method in variants.values():
        method.check()
    return variants


def _suite(given: Any, as_one: Callable[[Any], Subject]) -> dict[str, Subject]:
    if isinstance(given, Mapping):
        subjects = {str(name): as_one(each) for name, each in given.items()}
    else:
        subjects = {subject.name: subject for subject in map(as_one, given)}
    if not subjects:
        raise InputError("the suite is empty")
    if len(subjects) < len(given):
        raise InputError("two problems of the suite have one name; give a dictionary by name")
    return subjects


def _carry_out_suite(
    plans: dict[str, _Plan], jobs: int | None, folder: Path | None, on_run: Callable[[], object]
) -> Comparisons:
    if folder:
        begin_suite(folder, list(plans))
    done: dict[str, Comparison] = {}
    for name, plan in plans.items():
        try:
            done[name] = plan.carry_out(jobs, folder and folder / folder_name(name), on_run)
        except BaseException as error:
            if isinstance(cut_short := getattr(error, "result", None), Comparison):
                done[name] = cut_short
            if done:
                attach_result(error, Comparisons(done))
            raise
    if folder:
        write_comparison(Comparisons(done), folder.name, folder)
    return Comparisons(done)


def _identical(comparison: Comparison) -> tuple[str, str] | None:
    """Two methods whose curves are the same on every seed."""
    pairs = combinations(comparison.methods, 2)
    grids = {method: comparison.on_grid(method) for method in comparison.methods}
    return next((pair for pair in pairs if grids[pair[0]].equals(grids[pair[1]])), None)
