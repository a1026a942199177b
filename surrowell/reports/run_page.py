"""The report of one run: the answer first, and then the evidence for each question."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from surrowell.reports import answers, plan_sections
from surrowell.reports.ensemble_answers import estimate_sentence, held_out_answer
from surrowell.reports.front_plots import front_table, plot_front
from surrowell.reports.map_plots import MOST_NAMES, map_height, plot_alternative, plot_wells
from surrowell.reports.page import Page, Width
from surrowell.reports.plan_sections import ROW_HEIGHT
from surrowell.reports.progress import budget_answer
from surrowell.reports.run_plots import plot_cash_flow, plot_production, plot_schedule, plot_spread
from surrowell.reports.search_plots import plot_convergence, plot_surrogate
from surrowell.reports.soundness import soundness_answer
from surrowell.reports.vector_plots import limits_answer, plot_vector, productions_of
from surrowell.reports.wording import (
    amount,
    capitalised,
    counted,
    listed,
    parameters_table,
    signed,
    wells_table,
)
from surrowell.reservoir.vectors import STORED_MASS
from surrowell.study.labels import IN_MONEY
from surrowell.study.result import GUIDING, NEARLY_AS_GOOD, OUTSIDE, SIMULATOR_REASON, StudyResult

MOST_DIFFERENCES, MOST_FAILURES = 5, 10
Section = Callable[[Page, StudyResult], None]


def write_run_report(result: StudyResult, path: Path) -> None:
    page = Page(f"Well plan: {result.spec.name}")
    for warning in result.assessment.warnings:
        page.warning(f"Warning: {warning}.")
    if result.success:
        questions = _questions(result)
        page.lead(answers.decision(result))
        page.cards(answers.headline(result))
        page.answers({heading: answer for heading, (answer, _) in questions.items()})
        _provenance(page, result)
        if len(result.objective_labels) > 1:
            _front(page, result)
        page.heading("The plan")
        plan_sections.wells(page, result)
        plan_sections.details(page, result)
        _estimate(page, result)
        for heading, (answer, evidence) in questions.items():
            page.heading(heading)
            page.text(answer)
            evidence(page, result)
    else:
        unfinished = "No plan has run on every realization yet. The best estimate is below."
        page.lead(unfinished if result.estimate else "No feasible plan has been found.")
        _provenance(page, result)
        _estimate(page, result)
    _failures(page, result)
    _settings(page, result)
    page.write(path)


def _questions(result: StudyResult) -> dict[str, tuple[str, Section]]:
    """By heading, the short answer and what writes its evidence."""
    questions: dict[str, tuple[str, Section]] = {}
    if result.arrays:
        questions["Is it physically sound?"] = soundness_answer(result), _physics
    if result.assessment.on_bounds is not None:
        questions["What holds it back?"] = answers.bounds_answer(result), _bounds
    if result.assessment.x is not None:
        if result.spec.wells or not result.parameters:
            questions["What does each well add?"] = answers.wells_answer(result), _well_values
        if len(result.objective_labels) == 1:
            questions["What else is nearly as good?"] = answers.alternatives_answer(result), _others
    unassessed = "The cash flow is worked out when the run ends, or when it is repeated."
    if result.assessment.x is not None:
        unassessed = "The plots show the plan over time."
    limited = result.spec.constraints.vectors
    unseen = {"Does it hold on unseen realizations?": (held_out_answer(result), _held_out)}
    return questions | {
        **({"Are the limits kept?": (limits_answer(result), _limits)} if limited else {}),
        "How sure is it?": (answers.sureness_answer(result), _uncertainty),
        **(unseen if result.spec.reservoir.held_out else {}),
        "What happens when?": (answers.timing_answer(result) or unassessed, _timeline),
        "Was the budget enough?": (budget_answer(result), _search),
    }


def _provenance(page: Page, result: StudyResult) -> None:
    settings = result.settings
    simulator = result.simulator_description
    if guiding := settings.get(GUIDING):
        simulator += f", guided by {guiding:,} on the built-in simulator"
    notes = [f"The search made {counted(result.simulations, 'simulation')} on {simulator}."]
    if reason := settings.get(SIMULATOR_REASON):
        notes.append(f"Flow was selected because {reason}.")
    notes.append(f"Status: {result.stop_reason or 'not finished'}.")
    if outside := settings.get(OUTSIDE):
        notes.append(f"The report took {outside:,} more, outside the budget.")
    if sampled := result.search.count("sampled"):
        notes.append(
            f"{counted(sampled, 'plan')} ran on one realization each, to screen them. "
            "Every figure of the best plan comes from all the realizations."
        )
    if check := result.assessment.cross_check:
        notes.append(f"A trial plan ran in both simulators: {answers.cross_check_verdict(check)}.")
    if (rule := result.assessment.rule_of_thumb) is not None:
        notes.append(f"The rule of thumb is the best of up to four: {rule.description}.")
    if result.success and settings["simulator"] != "flow":
        notes += [result.describe_verification(), answers.confirmation_sentence(result)]
    page.note(" ".join(filter(None, notes)))


def _front(page: Page, result: StudyResult) -> None:
    page.heading("The trade-off")
    page.text(
        f"{counted(len(result.front), 'plan')} cannot be improved in one objective without a loss "
        "in another. The folder front has each as a study and as a schedule. The rest of this "
        f"report is about {result.front['plan'].iloc[0]}, which is best in the first objective."
    )
    for other in range(2, len(result.objective_labels) + 1):
        with page.plot("The Pareto front", height=4) as ax:
            plot_front(result, ax, (other, 1))
    page.table(front_table(result), folded="The plans of the front")


def _estimate(page: Page, result: StudyResult) -> None:
    if estimate := result.estimate:
        page.heading("The best estimate")
        page.warning(estimate_sentence(result))
        if estimate.wells:
            page.table(wells_table(estimate.fixed_wells, result.units), folded="Its wells")
        if estimate.parameters:
            page.table(parameters_table(estimate.parameters, result.spec.parameters))
        page.note("The plan is in estimate.toml. The same command resumes the run, and tests it.")


def _physics(page: Page, result: StudyResult) -> None:
    plan_sections.flags(page, result)
    plan_sections.physics(page, result)
    if result.settings["realizations"] > 1:
        number = result.realization_numbers[result.shown_realization]
        page.note(f"The checks and the wells' curves are those of realization {number}.")


def _bounds(page: Page, result: StudyResult) -> None:
    if found := result.assessment.on_bounds:
        rows = [
            (
                each.variable,
                f"{each.side} = {each.bound:g}",
                ", ".join(map(str, each.steps)) or "all",
            )
            for each in found
        ]
        table = pd.DataFrame(rows, columns=["Variable", "Its bound", "Control steps"])
        has_steps = any(each.steps for each in found)
        page.table(table.iloc[:, : 2 + has_steps], folded=f"The {len(found)} bounds")
        page.note(
            "The range decided these values, and the search did not. So check that each bound is "
            "a real limit of the field and not a guess, as those that init writes are."
        )


def _well_values(page: Page, result: StudyResult) -> None:
    key, name, _ = result.yardstick
    pairs = [(v, getattr(v, f"{key}_added")) for v in result.assessment.well_values]
    if not pairs:
        return
    pairs.sort(key=lambda pair: -(pair[1] or 0))
    title = capitalised(name)
    columns = ["Well", f"{title} that it adds", f"{title} without it"]
    columns.append(f"Oil that it adds ({result.units.volume_label})")
    rows = [
        (v.well, "failed" if v.error else "", v.error, "")
        if added is None or v.oil_added is None
        else (v.well, signed(added), amount(getattr(v, f"{key}_without")), signed(v.oil_added))
        for v, added in pairs
    ]
    table = pd.DataFrame(rows, columns=columns).iloc[:, : 3 + (result.holds == "oil")]
    page.table(table, [added or 0 for _, added in pairs], folded="The value of each well")
    page.note(
        "Each row is a simulation of the plan without that well and without its cost. One of the "
        "field's own wells is shut from the start. The other wells keep their places, dates and "
        f"controls, and take some of its {result.holds}, so the rows do not add up to the plan's "
        f"{name}."
    )


def _others(page: Page, result: StudyResult) -> None:
    others = result.assessment.alternatives
    if not others:
        return
    columns = {"Plan": [other.name for other in others]}
    if result.yardstick is IN_MONEY:
        columns["NPV"] = [amount(other.npv) for other in others]
    worths = [getattr(other, result.yardstick.key) for other in others]
    columns["Against the best"] = [answers.gain(each, result.worth) for each in worths]
    if not result.is_npv:
        columns[result.objective_label] = [amount(other.objective) for other in others]
    columns["How it differs"] = [listed(other.differences, MOST_DIFFERENCES) for other in others]
    page.table(pd.DataFrame(columns))
    if result.arrays and any(
        o.paths["pieces"] != result.arrays["pieces"].round(2).tolist() for o in others
    ):
        for other in (None, *others):
            name = f"Plan {other.name}" if other else "The best plan"
            with page.plot(f"{name} on a map", "quarter", map_height(result, "quarter")) as ax:
                plot_alternative(result, ax, other).set_title(name)
    page.note(
        f"Nearly as good means within {amount(NEARLY_AS_GOOD * result.stake)}. The folder "
        "alternatives has each plan as a study and as a schedule, such as A.toml and "
        "A_schedule.inc. The search refined these less than the best plan."
    )


def _limits(page: Page, result: StudyResult) -> None:
    _vectors(page, result, result.spec.constraints.vectors)


def _vectors(page: Page, result: StudyResult, names: Iterable[str]) -> None:
    for name in names if productions_of(result) else ():
        with page.plot(f"{name} over time") as ax:
            plot_vector(result, ax, name)


def _uncertainty(page: Page, result: StudyResult) -> None:
    if result.settings["realizations"] > 1:
        with page.plot(f"The {result.yardstick.name} on each realization") as ax:
            plot_spread(result, ax)
        page.note(
            "P90 is the low case, which 90% of the realizations exceed, and P10 the high case. "
            "The plan was chosen on these same realizations, so new ones may give a little less."
        )
    if result.assessment.break_even:
        page.note(
            "A break-even price is held for the whole plan, and the wells are run just the same. "
            "Prices are tried from zero to 16 times the study's."
        )


def _held_out(page: Page, result: StudyResult) -> None:
    if not (found := result.assessment.held_out):
        return
    files, count = result.spec.reservoir.held_out, len(found.values)
    names = (
        files if isinstance(files, list) else result.settings["realizations"] + 1 + np.arange(count)
    )
    columns = {"Realization": list(map(str, names))}
    for title, values in {"Best plan": found.values, "Baseline": found.baseline_values}.items():
        if values:
            columns[title] = ["failed" if each is None else amount(each) for each in values]
    gains = []
    if found.baseline_values:
        gains = np.subtract(*np.array([found.values, found.baseline_values], dtype=float)).tolist()
        columns["Gain"] = ["" if np.isnan(each) else signed(each) for each in gains]
    page.table(pd.DataFrame(columns), np.nan_to_num(gains).tolist(), folded="Each realization")
    page.note(
        "The search never saw these realizations. The interval is Student's, for the mean over all "
        "the realizations that they might have been drawn from. It is not the range of outcomes."
    )


def _timeline(page: Page, result: StudyResult) -> None:
    if result.arrays and (wells := result.wells_in_effect):
        height = max(3.6, 1.4 + ROW_HEIGHT * len(wells))
        width: Width = "full" if len(wells) > MOST_NAMES else "half"
        with page.plot("When each well is drilled and flows", width, height) as ax:
            plot_schedule(result, ax)
    if result.assessment.cash_flow:
        with page.plot("Cash flow by year, and its running total") as ax:
            plot_cash_flow(result, ax)
    if result.assessment.cash_flow_of_gain:
        with page.plot("Cash flow less the baseline's") as ax:
            plot_cash_flow(result, ax, over_baseline=True)
    if not result.arrays:
        return
    has_oil, spec = result.holds == "oil", result.spec
    has_liquids = has_oil or result.figures["water"] or result.figures["injected"]
    for gas in [False] * bool(has_liquids) + [True] * ("gas" in result.figures):
        with page.plot("Net gas rate" if gas else "Field rates") as ax:
            plot_production(result, ax, gas=gas)
    with page.plot("Cumulative volumes") as ax:
        plot_production(result, ax, cumulative=True, gas=not has_oil)
    stored = [STORED_MASS] * (STORED_MASS in result.figures)
    judged = dict.fromkeys([*stored, *spec.objective.vectors, *spec.economics.vectors])
    _vectors(page, result, (name for name in judged if name not in spec.constraints.vectors))
    _maps_over_time(page, result)


def _maps_over_time(page: Page, result: StudyResult) -> None:
    days, height, fluid = result.arrays["map_days"], map_height(result, "half"), result.holds
    if len(days) and "oil_column" in result.arrays:
        note = f"The {fluid} column is the height that the {fluid} would have without the rock."
        if days[-1] < (last_day := float(result.arrays.get("last_day", 0))) - 1:
            note += f" The last map is of day {days[-1]:,.0f}, as none was kept on the day of the "
            note += f"economic limit, {last_day:,.0f}."
        page.note(note)
        for snapshot, when in ((0, "start"), (-1, "end"))[: len(days)]:
            if not np.nansum(result.arrays["oil_column"][snapshot]):  # a store begins empty
                continue
            with page.plot(f"The {fluid} in place at the {when}", height=height) as ax:
                plot_wells(result, ax, "oil", snapshot)
    elif len(days):  # a run from before the oil was mapped
        with page.plot("The final water saturation", height=height) as ax:
            plot_wells(result, ax, "saturation")


def _search(page: Page, result: StudyResult) -> None:
    history = result.history
    page.note(
        "A larger budget continues the same run. A search that has levelled off may still have "
        "missed a better plan elsewhere, which a run with another seed can show."
    )
    with page.plot("The best result against simulations", height=4.2) as ax:
        plot_convergence(result, ax)
    if history[["predicted", "objective"]].notna().all(axis=1).sum() > 2:
        with page.plot("Predicted against simulated values", height=4.2) as ax:
            plot_surrogate(result, ax).set_title("The surrogate's predictions")
    improved = history["best"].fillna(-np.inf).diff().fillna(0) > 0
    stages = history.assign(improved=improved).groupby("stage", sort=False)
    table = {
        "Plans": stages.size(),
        "New bests": stages["improved"].sum(),
        f"Median {result.objective_label}": stages["objective"].median().map(amount),
    }
    page.table(pd.DataFrame(table).rename_axis("Proposed by").reset_index())


def _failures(page: Page, result: StudyResult) -> None:
    failed = result.history.query("status == 'failed'")
    if len(failed):
        page.heading(f"Failed simulations: {len(failed)}")
        page.table(
            failed[["evaluation", "error"]].head(MOST_FAILURES).rename(columns=str.capitalize)
        )


def _settings(page: Page, result: StudyResult) -> None:
    page.heading("Settings")
    spec = result.spec
    shown = result.settings | spec.economics.as_data() | spec.schedule.as_data()
    shown["priced_vectors"] = shown.pop("vectors", None)
    shown |= spec.drilling.as_data() | spec.facilities.as_data()
    areas = "allowed", "excluded"
    shown |= {key: value for key, value in spec.constraints.as_data().items() if key not in areas}
    rows = [
        (key.replace("_", " "), f"{value:,.12g}" if isinstance(value, float) else str(value))
        for key, value in shown.items()
        if value or key == "seed"
    ]
    page.table(pd.DataFrame(rows, columns=["Setting", "Value"]), folded="Show them")
