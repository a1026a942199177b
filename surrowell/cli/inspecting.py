"""The commands that do not search."""

import shlex
import time
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from surrowell.arrays import Floats
from surrowell.assisted.methods.guided import Guided
from surrowell.cli.session import loaded
from surrowell.cli.terminal import print_pairs, print_table
from surrowell.errors import InputError
from surrowell.reports.answers import cross_check_verdict
from surrowell.reports.wording import MOST_NAMED, amount, counted, listed
from surrowell.reservoir.units import DAY
from surrowell.runs.assistance import assisted
from surrowell.runs.comparison_folder import MANIFEST, load_comparison, write_comparison
from surrowell.runs.template import study_template
from surrowell.runs.verification import select_trial_plan, select_verified_simulator
from surrowell.search.evaluating.guide import Guide
from surrowell.study.assessment import CrossCheck
from surrowell.study.folder import load_run
from surrowell.study.gallery import copy_example, examples, question_of
from surrowell.study.loading import default_jobs
from surrowell.study.plans import read_plan
from surrowell.study.reuse import reusable_entries
from surrowell.study.setup import Setup
from surrowell.study.simulator_selection import find_flow_error
from surrowell.textfiles import write_text


def write_template(
    deck: Path | None,
    out: Path,
    *,
    kind: str | None,
    keep_wells: bool,
    start: str | None,
    flow: str | None,
) -> None:
    if out.exists():
        raise InputError(f"{out} already exists; name another file with --out")
    text = study_template(
        deck, out.parent, kind=kind, keep_wells=keep_wells, start=start, flow=flow
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_text(out, text)
    print(f"Wrote {out}. Edit it, then run: surrowell check {shlex.quote(str(out))}")


def show_examples(name: str | None, folder: Path) -> None:
    if name is None:
        print_pairs({name: question_of(path) for name, path in examples().items()})
        print("\nRun one with: surrowell run NAME. Copy it here with: surrowell examples NAME")
    else:
        print("Wrote", " and ".join(map(str, copy_example(name, folder))))


def check_study(
    source: str, flow: str | None, *, timing: bool, cross_check: bool, queue: str | None = None
) -> None:
    cluster = {"queue": queue} if queue else {}
    study: Setup = loaded(source, flow=flow, cluster=cluster)
    trial_plan = select_trial_plan(study)
    study, check = select_verified_simulator(study) if cross_check else (study, None)
    spec, geology, space = study.spec, study.geology, study.problem.space
    with study.naming_errors():
        method, guide = assisted(study, study.method(), None)
        reused = reusable_entries(study, with_samples=method.samples_realizations)
        if spec.search.baseline:
            read_plan(study, "search.baseline", spec.search.baseline)
    units, grid = geology.units, " x ".join(map(str, geology.grid.shape))
    kept, days = spec.reservoir.keep_wells, sum(study.problem.step_lengths) / DAY
    in_place = {
        "oil": f"{amount(geology.oil_in_place / units.volume)} {units.volume_label}",
        "gas": f"{amount(geology.gas_in_place / units.gas_volume)} {units.gas_label}",
    }.get(geology.holds)
    pressure = geology.mean_pressure / units.pressure
    when = f", on day {spec.schedule.start:g}" if spec.schedule.start else ""
    print(f"{source} is a valid study.")
    if space.dimension:
        print_table(_variables(study))
    print_pairs(
        {
            "Variables": f"{space.dimension}, of which {space.is_integer.sum()} are integers",
            "Grid": f"{grid}, {geology.rock.active.sum():,} active cells",
            **(
                {f"{geology.holds.capitalize()} in place": f"{in_place}{when}"}
                if in_place
                else {"Stores": geology.holds}
            ),
            "Mean pressure": f"{pressure:.0f} {units.pressure_label}{when}",
            "Simulator": study.flow or "the built-in simulator",
            **({"Why": why} if (why := _explain_simulator(study, check)) else {}),
            "Period": f"{days:g} days, from day {spec.schedule.start:g}",
            **({"History": study.history} if study.history else {}),
            "The deck's own wells": f"{len(space.site.existing)} kept" if kept else "not used",
            "Realizations": str(len(study.simulators)),
            **({"Held out": str(len(held.simulators))} if (held := study.on_held_out) else {}),
            **({"Left out": listed(study.left_out, MOST_NAMED)} if study.left_out else {}),
            "Search": f"{spec.search.method}, {counted(spec.search.budget, 'simulation')}",
        }
        | study.resolver.tables_read
        | ({"Reused simulations": str(len(reused))} if spec.search.reuse else {})
        | (_timing(study, trial_plan, guide) if timing else {})
    )


def _explain_simulator(study: Setup, check: CrossCheck | None) -> str:
    if study.simulator_reason or study.flow:
        return study.simulator_reason
    if check:
        return f"it accepts the deck, and on a trial plan {cross_check_verdict(check)}"
    cause = study.has_deck and find_flow_error(study.spec.reservoir)
    return f"it accepts the deck. Nothing is verified, as {cause}" if cause else ""


def _variables(study: Setup) -> pd.DataFrame:
    """One row for each run of variables that differ only in their control step."""
    space, rows = study.problem.space, []
    named = [(space.layout.variables[n].series, space.lower[n], space.upper[n]) for n in space.free]
    for (name, low, high), alike in groupby(named):
        rows.append((name, len(list(alike)), f"{low:g}", f"{high:g}"))
    return pd.DataFrame(rows, columns=["Variable", "Count", "Min", "Max"])


def _timing(study: Setup, x: Floats, guide: Guide | None) -> dict[str, str]:
    space, queue = study.problem.space, study.spec.cluster.request
    jobs = queue.workers if queue else default_jobs()
    start = time.perf_counter()
    study.problem.evaluate(x, 0)
    seconds = time.perf_counter() - start
    runs = min(study.spec.search.budget, space.size * len(study.simulators))
    total, pace = seconds * np.ceil(runs / jobs), f"{seconds:.3g} s a simulation"
    if guide:
        start, count = time.perf_counter(), Guided(study.method(), guide).allowance(int(runs), runs)
        guide.objective.evaluate(x, 0)
        each = time.perf_counter() - start
        total += each * np.ceil(count / jobs)
        pace += f", and {each:.3g} s for each of up to {count:,} runs of the guide"
    size, unit = next(
        pair for pair in ((3600, "hours"), (60, "minutes"), (1e-9, "")) if total >= 2 * pair[0]
    )
    duration = f"{total / size:.0f} {unit}" if unit else f"{np.ceil(total):.0f} s"
    return {"Expected run time": f"about {duration} with {jobs} jobs, at {pace}"}


def write_report(folder: Path) -> None:
    from surrowell.reports.run_page import write_run_report

    if (folder / MANIFEST).exists():
        write_comparison(*load_comparison(folder), folder)
    else:
        write_run_report(load_run(folder), folder / "report.html")
    print(f"Wrote {folder / 'report.html'}")
