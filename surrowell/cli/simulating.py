"""The command that simulates fixed plans."""

import json
from pathlib import Path
from typing import Any

from surrowell.cli.session import session
from surrowell.cli.terminal import print_pairs, print_table, progress_by_stage
from surrowell.errors import InputError, SimulationError, warn
from surrowell.field.objective import FAILED
from surrowell.reports.plans_page import (
    check_report_path,
    plans_figures,
    plans_table,
    plans_verdict,
    write_plans_report,
)
from surrowell.reports.wording import amount, listed, main_volumes, vector_figures
from surrowell.runs.judging import judged
from surrowell.study.result import StudyResult

DEFAULT_REPORT = Path("runs", "plans.html")


def simulate_plans(
    sources: list[str],
    out: Path | None,
    jobs: int | None,
    options: dict[str, Any],
    *,
    as_json: bool,
) -> None:
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out names the report, so it should end in .html, unlike {out}")
    if out or len(sources) > 1:
        check_report_path(out or DEFAULT_REPORT)
    with session(), progress_by_stage() as show:
        plans, remarks = judged(sources, jobs, show, options)
    if len(sources) == 1 and not out:
        _print_one(*plans.values(), as_json=as_json)
        return
    out = out or DEFAULT_REPORT
    write_plans_report(plans, remarks, out)
    for remark in remarks:
        warn(remark)
    if as_json:
        print(plans_figures(plans).to_json(orient="index", double_precision=15))
    else:
        print_table(plans_table(plans))
        print(plans_verdict(plans))
        print_pairs({"Report": str(out)})
    for label, result in plans.items():
        if not result.success:
            raise SimulationError(f"{label} failed: {result.search.records[0].outcome.error}")


def _print_one(result: StudyResult, *, as_json: bool) -> None:
    outcome = (result.search.best_record or result.search.records[0]).outcome
    if outcome.error:
        raise SimulationError(outcome.error)
    spec, figures, unit = result.spec, result.figures, result.units.volume_label
    if as_json:
        print(json.dumps({**figures, "feasible": not outcome.broken}))
        return
    main = main_volumes(figures, result.holds, result.units)
    volumes = {name.removesuffix(" produced"): (value, its) for name, value, its in main}
    volumes["Produced water"] = figures["water"], unit
    volumes["Injected water"] = figures["injected"], unit
    vectors = {name: figures[name] for name in (*spec.objective.vectors, *spec.economics.vectors)}
    last_day, failed = figures.get("last_day"), figures.get(FAILED)
    print_pairs(
        ({"NPV": f"{result.npv:,.0f} USD"} if spec.economics.is_given else {})
        | ({"Objective": amount(result.objective)} if spec.objective.maximize != "npv" else {})
        | {name: f"{volume:,.0f} {its}" for name, (volume, its) in volumes.items()}
        | {name: amount(value) for name, value in (vectors | vector_figures(figures)).items()}
        | ({"Economic limit": f"day {last_day:,.0f}"} if last_day is not None else {})
        | ({"Failed realizations": f"{failed:.0f}, counted as earning nothing"} if failed else {})
        | ({"Constraints": f"it violates {listed(outcome.broken)}"} if outcome.broken else {})
        | {"Simulator": result.describe_verification()}
    )
