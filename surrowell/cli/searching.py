"""The commands that search."""

import re
import shlex
import sys
from pathlib import Path
from typing import Any, NoReturn

from surrowell.cli.session import loaded, session
from surrowell.cli.terminal import print_pairs, print_table, progress_bar
from surrowell.errors import InputError, SimulationError
from surrowell.reports.answers import bounds_answer, cross_check_verdict, headline, limit_sentences
from surrowell.reports.comparison_page import ranking_table
from surrowell.reports.ensemble_answers import estimate_sentence
from surrowell.reports.forecast import forecast_table
from surrowell.reports.front_plots import front_table
from surrowell.reports.progress import budget_answer
from surrowell.reports.soundness import flags_of
from surrowell.reports.wording import amount, counted, parameters_table, wells_table
from surrowell.runs.comparing import compare
from surrowell.search.runner import Interrupted
from surrowell.search.stops import Cause
from surrowell.study.folder import ALTERNATIVES, ESTIMATE, FRONT
from surrowell.study.loading import jobs_or_usual
from surrowell.study.result import GUIDING, OUTSIDE, SIMULATOR_REASON, StudyResult
from surrowell.study.simulator_selection import find_flow_error

FAILED, INTERRUPTED = 1, 130


def run_study(
    source: str,
    *,
    method: str | None,
    budget: int | None,
    tolerance: float | None,
    seed: int | None,
    jobs: int | None,
    batch_size: int | None,
    out: Path | None,
    simulator: str | None,
    accuracy: str | None,
    flow: str | None,
    retry_failed: bool,
    scheduler: str | None,
    cluster: dict[str, Any],
    asynchronous: bool | None,
    what_if: bool | None,
    rule_of_thumb: bool | None,
    confirm: bool | None,
    cross_check: bool,
) -> None:
    if scheduler and cluster:
        raise InputError("--scheduler names a cluster that is running, so it takes no --queue")
    options = {"simulator": simulator, "accuracy": accuracy, "flow": flow}
    try:
        with session(scheduler):
            study = loaded(source, cluster=cluster, jobs=jobs, **options)
            search = study.spec.search
            label = [Path(source).stem, method or search.method]
            label += [str(search.seed if seed is None else seed), *filter(None, options.values())]
            out = out or _default_folder("-".join(label))
            with progress_bar("simulations") as show:
                result = study.run(
                    method,
                    budget,
                    seed,
                    -1 if jobs is None and study.spec.cluster.request else jobs_or_usual(jobs),
                    out,
                    batch_size=batch_size,
                    asynchronous=asynchronous,
                    retry_failed=retry_failed,
                    what_if=what_if,
                    rule_of_thumb=rule_of_thumb,
                    confirm=confirm,
                    cross_check=cross_check,
                    tolerance=tolerance,
                    callback=lambda now: show(now.nfev, now.settings["budget"], _best(now)),
                )
    except Interrupted as interruption:
        _print_result(interruption.result, interruption.result.folder)
        _exit_unfinished(INTERRUPTED)
    except KeyboardInterrupt:
        _exit_unfinished(INTERRUPTED)
    if not (result.success or result.estimate):
        cause = str(result.stop_reason)
        if result.search.count("infeasible"):
            is_of_rates = not result.spec.constraints.vectors
            cause = f"the simulated {'rates' if is_of_rates else 'plans'} violated "
            cause += f"{_limits_passed(result)}; "
            cause += "give the wells a rate" if is_of_rates else "widen the limit or the controls"
        raise SimulationError(f"no feasible plan was found: {cause}")
    _print_result(result, out)
    if result.stop_reason.is_failure:
        _exit_unfinished(FAILED)
    _offer_more(result, in_flow=confirm is None)


def _limits_passed(result: StudyResult) -> str:
    names = (name for record in result.search.records for name in record.outcome.broken)
    return " or ".join(dict.fromkeys(names))


def _offer_more(result: StudyResult, *, in_flow: bool) -> None:
    """The same command resumes, so it then makes only the simulations that the flag asks for."""
    if result.stop_reason.cause is Cause.TOLERANCE:
        print(f"\nTo spend the rest of the budget:\n  {_command('--tolerance', '0')}")
    if cost := result.assessment.what_if_cost:
        print(f"\nTo value each well and alternative, in {counted(cost, 'more simulation')}:")
        print(f"  {_command('--what-if')}")
    is_unconfirmed = result.settings["simulator"] != "flow" and not result.assessment.confirmation
    if in_flow and is_unconfirmed and not find_flow_error(result.spec.reservoir):
        print(f"\nTo confirm the plan in Flow:\n  {_command('--confirm')}")


def _command(*more: str) -> str:
    return shlex.join(["surrowell", *sys.argv[1:], *more])


def _best(result: StudyResult) -> str:
    best = [f"best {amount(result.objective)}"] * result.success
    best += [f"best estimate {amount(result.estimate.objective)}"] if result.estimate else []
    return ", ".join(best) or "no best plan yet"


def compare_methods(
    source: str,
    methods: str | None,
    seeds: int | None,
    budget: int | None,
    jobs: int | None,
    out: Path | None,
    scheduler: str | None,
) -> None:
    out = out or _default_folder(f"{Path(source).stem}-compare")
    names = (
        None if methods is None else [name.strip() for name in methods.split(",") if name.strip()]
    )
    try:
        with session(scheduler):
            study, jobs = loaded(source, jobs=jobs), jobs_or_usual(jobs)
            with progress_bar("runs") as show:
                comparison = compare(study, names, seeds, budget, jobs, out, callback=show)
    except KeyboardInterrupt:
        _exit_unfinished(INTERRUPTED)
    print_table(ranking_table(comparison))
    print_pairs({"Summary": str(out / "summary.csv"), "Report": str(out / "report.html")})


def _default_folder(label: str) -> Path:
    return Path("runs", re.sub(r"[^\w.-]+", "_", label))


def _exit_unfinished(code: int) -> NoReturn:
    print(f"\nTo resume: {_command()}")
    sys.exit(code)


def _print_forecast(result: StudyResult) -> None:
    if result.arrays and len(table := forecast_table(result, with_the_decks=False)):
        print("Its forecast" + " on one realization" * (result.settings["realizations"] > 1))
        print_table(table)
    for flag in flags_of(result):
        print(f"To query: {flag.finding} {flag.remedy}")


def _print_result(result: StudyResult, out: Path) -> None:
    facts = {"Simulations": f"{result.simulations} ({result.stop_reason})"}
    if outside := result.settings.get(OUTSIDE):
        facts["Simulations outside the budget"] = str(outside)
    facts["Simulator"] = result.describe_verification()
    if reason := result.settings.get(SIMULATOR_REASON):
        facts["Why Flow"] = reason
    if check := result.assessment.cross_check:
        facts["A trial plan in Flow"] = cross_check_verdict(check)
    if guiding := result.settings.get(GUIDING):
        facts["Built-in simulations as a guide"] = str(guiding)
    if sampled := result.search.count("sampled"):
        facts["Plans screened on one realization"] = str(sampled)
    if failed := result.search.count("failed"):
        facts["Failed"] = f"{failed}; the report lists the causes. --retry-failed tries them again"
    if infeasible := result.search.count("infeasible"):
        facts["Over a limit"] = f"{counted(infeasible, 'plan')} passed {_limits_passed(result)}"
    if result.success:
        if len(result.objective_labels) > 1:
            print("\nPareto front")
            print_table(front_table(result))
            facts["Plans of the front"] = str(out / FRONT)
        print("\nBest plan" + " in the first objective" * (len(result.objective_labels) > 1))
        if result.spec.wells or not result.parameters:
            print_table(wells_table(result.wells_in_effect, result.units, result.last_day))
        if result.parameters:
            print_table(parameters_table(result.parameters, result.spec.parameters))
        for sentence in limit_sentences(result):
            print(sentence)
        _print_forecast(result)
        facts = headline(result) | facts | {"Was the budget enough": budget_answer(result)}
        found = result.assessment
        if found.on_bounds or found.binding or found.held_by_deck:
            facts["What holds it back"] = bounds_answer(result)
        facts["Plan"] = str(out / "best.toml")
        if (out / "best.DATA").exists():
            facts["Deck with these values"] = str(out / "best.DATA")
        if result.assessment.alternatives:
            facts["Other plans"] = str(out / ALTERNATIVES)
    if estimate := result.estimate:
        print(f"\nBest estimate\n{estimate_sentence(result)}")
        if estimate.wells:
            print_table(wells_table(estimate.fixed_wells, result.units))
        if estimate.parameters:
            print_table(parameters_table(estimate.parameters, result.spec.parameters))
        facts["Estimated plan"] = str(out / ESTIMATE)
    print_pairs(facts | {"Report": str(out / "report.html")})
