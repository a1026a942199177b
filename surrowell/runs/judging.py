"""Simulating fixed plans, and setting them side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surrowell.deck.text import DeckText
from surrowell.errors import InputError, warn, without_warnings
from surrowell.field.agreement import WellVolumes
from surrowell.field.problem import Problem
from surrowell.field.report_arrays import ground_arrays
from surrowell.field.variables.parameters import FixedPlan
from surrowell.reports.plans_page import check_report_path, plans_figures, write_plans_report
from surrowell.runs.study import Study, load_study
from surrowell.runs.verification import (
    describe_plan_difference,
    describe_value_difference,
    find_flow_for_fixed_plans,
)
from surrowell.search.evaluating.cluster import keeping_jobs, on_queue, preferred_backend
from surrowell.search.evaluating.objective import Task
from surrowell.search.evaluating.workers import new_workers, worker_count
from surrowell.search.evaluations import Fidelity, Outcome, Record, Request, Trial
from surrowell.search.result import Result
from surrowell.search.spaces.space import Space
from surrowell.search.stops import BUDGET_SPENT
from surrowell.search.storage.journal import FILE_NAME, Journal, as_json, differences
from surrowell.study.assessment import Confirmation
from surrowell.study.ensemble import Ensemble
from surrowell.study.folder import load_run
from surrowell.study.imported_files import IMPORTED, imported_digest
from surrowell.study.loading import Loader, Progress, jobs_or_usual
from surrowell.study.plans import TABLES_OF_A_PLAN, read_plan
from surrowell.study.reading import read_toml
from surrowell.study.remarks import remarks_on_pressures
from surrowell.study.result import StudyResult
from surrowell.study.setup import Setup
from surrowell.study.spec import THE_DECK

Source = str | PathLike[str]
# Plans are compared like for like only if they agree in these.
TERMS = "reservoir", "economics", "objective", "facilities"


class _Plan(NamedTuple):
    study: Setup
    wells: FixedPlan


def side_by_side(
    plans: Sequence[Source] | Mapping[str, Source],
    out: Source | None = None,
    *,
    jobs: int | None = 1,
    progress: Callable[[int, int, str], object] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Simulate plans in which every value is fixed, and compare each with the first.

    Parameters
    ----------
    plans : sequence of paths, or a dictionary of them by label
        Each is a study file, a run folder, a file of only wells and parameters, or ``"deck"``. The
        last two are simulated in the first study or run. A study with free variables serves for
        that alone. A run's best plan is simulated again only if its deck has been edited.
    out : path, optional
        Where to write the report. It replaces an earlier such report, but no other file.
    jobs : int, default=1
        How many simulations run at once. -1 uses every core, and None up to 8.
    progress : callable, optional
        It is given the number done, their total and the stage.
    **options
        ``simulator``, ``accuracy``, ``flow`` and ``cluster``, as for ``load_study``. With any of
        the first three, a run's best plan is simulated again.

    Returns
    -------
    DataFrame
        A row for each plan, with its figures, whether it is ``feasible``, and any ``error``.
    """
    if out is not None:
        check_report_path(Path(out))
    results, remarks = judged(plans, jobs, progress, options)
    for remark in remarks:
        warn(remark)
    if out is not None:
        write_plans_report(results, remarks, Path(out))
    return plans_figures(results)


def judged(
    plans: Sequence[Source] | Mapping[str, Source],
    jobs: int | None,
    progress: Progress | None,
    options: dict[str, Any],
) -> tuple[dict[str, StudyResult], list[str]]:
    """Each plan's result by its label, and remarks on those whose terms differ."""
    if isinstance(plans, str | PathLike) or not plans:
        raise InputError("plans should be a list of one or more files or run folders")
    sources = dict(plans) if isinstance(plans, Mapping) else _labelled(plans)
    find_flow = cache(find_flow_for_fixed_plans)
    with keeping_jobs():
        load = partial(load_study, progress=progress, **options)
        is_fresh = any(options.get(key) for key in ("simulator", "accuracy", "flow"))
        found = _read({label: str(each) for label, each in sources.items()}, load, is_fresh)
        fixed = {label: each for label, each in found.items() if isinstance(each, _Plan)}
        simulated = _simulated(fixed, jobs, progress) if fixed else {}

        def move_to_flow(plans: dict[str, _Plan]) -> dict[str, _Plan]:
            studies = {label: find_flow(plan.study) for label, plan in plans.items()}
            return {label: _Plan(s, plans[label].wells) for label, s in studies.items() if s}

        in_flow = move_to_flow(fixed)
        flow_results = _simulated(in_flow, jobs, progress) if in_flow else {}
        results = simulated | {k: run for k, run in found.items() if isinstance(run, StudyResult)}
        has_flow = any(result.settings["simulator"] == "flow" for result in results.values())
        if has_flow or any(_find_differences(in_flow, simulated, flow_results)):
            # All that may do so move to Flow, to stay comparable.
            runs = move_to_flow(dict(_load_builtin_runs(found, load)))
            flow_results |= _simulated(runs, jobs, progress) if runs else {}
            found, simulated = found | in_flow | runs, simulated | flow_results
        else:
            for label, result in flow_results.items():
                simulated[label].assessment.confirmation = Confirmation(
                    simulator=in_flow[label].study.flow, npv=result.npv, objective=result.objective
                )
    results = {
        label: each if isinstance(each, StudyResult) else simulated[label]
        for label, each in found.items()
    }
    return results, _unlike({label: _terms_of(each) for label, each in found.items()}, results)


def _load_builtin_runs(
    found: dict[str, StudyResult | _Plan], load: Callable[[str], Study]
) -> Iterator[tuple[str, _Plan]]:
    """The best plan of each stored run that ``simulator = "auto"`` left on the built-in one."""
    for label, run in found.items():
        if isinstance(run, StudyResult) and run.folder and run.spec.reservoir.simulator == "auto":
            deck_path = run.spec.reservoir.deck or next(iter(run.spec.reservoir.realizations), "")
            if run.settings["simulator"] == "builtin" and Path(deck_path).is_file():
                study = load(str(run.folder / "best.toml"))
                yield label, _Plan(study, study.fixed_plan())


def _find_differences(
    plans: dict[str, _Plan], builtin: dict[str, StudyResult], in_flow: dict[str, StudyResult]
) -> Iterator[str]:
    """Between the simulators, in each plan and in its gain over the first."""
    first: list[Outcome] = []
    for label, plan in plans.items():
        results = builtin[label], in_flow[label]
        outcomes = [result.search.records[0].outcome for result in results]
        if not all(result.success and result.arrays for result in results):
            yield "a simulation failed"
            return
        volumes = [WellVolumes.of(result.arrays) for result in results]
        yield describe_plan_difference(volumes, outcomes, plan.study)
        first = first or outcomes
        yield describe_value_difference([outcomes[0], first[0]], [outcomes[1], first[1]])


def _labelled(sources: Sequence[Source]) -> dict[str, Source]:
    """By the last part of each path, or by the whole of it where that would repeat."""
    names = [Path(each).resolve().name.removesuffix(".toml") for each in sources]
    labels = [
        str(each) if names.count(n) > 1 else n for n, each in zip(names, sources, strict=True)
    ]
    for label in (label for label in labels if labels.count(label) > 1):
        raise InputError(f"{label} is given twice")
    return dict(zip(labels, sources, strict=True))


def _read(
    sources: dict[str, str], load: Callable[[str], Study], is_fresh: bool
) -> dict[str, StudyResult | _Plan]:
    found, studies = dict[str, StudyResult | _Plan](), dict[str, Study]()
    bare = [label for label, source in sources.items() if _is_only_a_plan(source)]
    whole = {label: source for label, source in sources.items() if label not in bare}
    if not whole:
        raise InputError(
            f"{sources[bare[0]]} has no reservoir; it has only wells or parameters, "
            "so also give a study or a run folder"
        )
    for place, (label, source) in enumerate(whole.items()):
        serves = bool(bare) and place == 0
        if is_run := (Path(source) / FILE_NAME).is_file():
            if not (run := load_run(source)).success:
                raise InputError(f"the run in {source} has no best plan")
            found[label], source = run, str(Path(source, "best.toml"))
        must_run = not is_run or is_fresh or not run.arrays or _is_deck_edited(run)
        if must_run or serves:
            study = studies[label] = load(source)
        if must_run and not (serves and study.problem.space.dimension):
            found[label] = _Plan(study, study.fixed_plan())
    for label in bare:
        study, source = studies[next(iter(whole))], sources[label]
        if source == THE_DECK and not study.spec.reservoir.keep_wells:
            raise InputError(
                f'"{THE_DECK}" stands for the deck\'s own wells, so it needs keep_wells'
            )
        name = source if source == THE_DECK else str(Path(source).absolute())
        found[label] = _Plan(study, read_plan(study, "simulate", name))
    return {label: found[label] for label in sources if label in found}


def _is_deck_edited(run: StudyResult) -> bool:
    """Whether the files of a run's deck differ from those that gave its stored results."""
    assert run.folder
    identity, reservoir = Journal(run.folder).identity, run.spec.reservoir
    paths = [reservoir.deck] if reservoir.deck else reservoir.realizations
    has_own_simulator = str(identity["study"]["reservoir"].get("simulator")).startswith("your own")
    if has_own_simulator or not paths:
        return False
    if not any(Path(path).exists() for path in paths):
        warn(f"{paths[0]} does not exist, so {run.folder} is shown with its stored results")
        return False
    reservoir = reservoir.model_copy(update={"held_out": 0})
    with closing(Loader()) as loader, without_warnings():
        spec = run.spec.model_copy(update={"reservoir": reservoir})
        ensemble = Ensemble(spec, run.folder, (), (), loader)
        imported = imported_digest(each for each in ensemble.sources if isinstance(each, DeckText))
        fingerprint = ensemble.fingerprint()
    is_edited = fingerprint != identity["deck"] or imported != identity.get(IMPORTED, "")
    if is_edited:
        warn(f"the deck has changed since the run in {run.folder}, so its plan is simulated again")
    return is_edited


def _is_only_a_plan(source: str) -> bool:
    """A file with any other table is a study of its own."""
    if (path := Path(source)).is_file() and path.suffix.upper() != ".DATA":
        return TABLES_OF_A_PLAN.issuperset(read_toml(path))
    return source == THE_DECK and not path.is_dir()


def _simulated(
    plans: dict[str, _Plan], jobs: int | None, progress: Progress | None
) -> dict[str, StudyResult]:
    tasks = []
    for label, (study, wells) in plans.items():
        evaluate = partial(_evaluate, study.problem)
        numbers = range(len(study.simulators))
        tasks += [Task(evaluate, Request(label, wells), n, Fidelity.SIDE) for n in numbers]
    outcomes = {label: dict[int, Outcome]() for label in plans}
    with (
        on_queue(next(iter(plans.values())).study.spec.cluster.request),
        preferred_backend(jobs_or_usual(jobs)) as n_jobs,
        closing(new_workers(min(worker_count(n_jobs), len(tasks)))) as workers,
    ):
        for done, entry in enumerate(workers.run_all(tasks), start=1):
            if entry.fault:
                raise entry.fault
            outcomes[entry.trial.key][entry.realization] = entry.outcome
            if progress:
                progress(done, len(tasks), "simulations")
    return {
        label: _as_result(*plans[label], [own[n] for n in sorted(own)])
        for label, own in outcomes.items()
    }


def _evaluate(problem: Problem, wells: FixedPlan, realization: int) -> Outcome:
    return problem.evaluate_wells(wells, realization, for_report=realization == 0)


def _as_result(study: Setup, wells: FixedPlan, outcomes: list[Outcome]) -> StudyResult:
    """That of a search of this one plan, so that every table and plot of a run serves."""
    members = tuple(outcomes) if len(outcomes) > 1 else ()
    record = Record(Trial(0, np.zeros(1), "", 0, 0), study.problem.combine(outcomes), 0, members)
    best = None if record.outcome.error else record
    search = Result(Space([(0, 1)]), [record], best, BUDGET_SPENT, len(outcomes))
    settings = {"realizations": len(outcomes), "holds": study.geology.holds}
    ground, arrays = ground_arrays(study.problem.space.site), outcomes[0].attachment or {}
    settings |= {"simulator": study.simulator_name} | ({"flow": study.flow} if study.flow else {})
    if arrays:
        peaks = np.fmax.reduce(arrays["bhp"]) * study.geology.units.pressure
        for remark in remarks_on_pressures(wells, peaks, study.geology):
            warn(remark)
    return StudyResult(
        study.spec,
        study.geology.units,
        search,
        settings,
        list(wells),
        ground,
        arrays,
        parameters=wells.parameters,
    )


def _terms_of(plan: StudyResult | _Plan) -> dict[str, Any]:
    if isinstance(plan, _Plan):
        identity = as_json(plan.study.identity)
    else:
        assert plan.folder
        identity = Journal(plan.folder).identity
    start = identity["study"]["schedule"].get("start")
    tables = {table: identity["study"].get(table) for table in TERMS}
    return tables | {"deck": identity["deck"], "schedule": {"start": start}}


def _unlike(terms: dict[str, dict[str, Any]], results: dict[str, StudyResult]) -> list[str]:
    first, *others = terms
    remarks = []
    for label in others:
        changes = list(differences(terms[first], terms[label]))
        days = results[first].days, results[label].days
        if np.isfinite(days).all() and abs(days[0] - days[1]) > 1:
            changes.append(f"it lasts {days[1]:,.0f} days, and not {days[0]:,.0f}")
        if changes:
            remarks.append(f"{label} is not on the same terms as {first}: {changes[0]}")
    return remarks
