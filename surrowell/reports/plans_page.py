"""The report that sets fixed plans side by side. The first is the one that all are judged by."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.reports import answers, plan_sections
from surrowell.reports.page import Page
from surrowell.reports.physics_plots import pressure_curve
from surrowell.reports.soundness import flags_of, soundness_answer
from surrowell.reports.style import DAYS_A_YEAR, legend_below, scaled_label, style_of
from surrowell.reports.wording import amount, capitalised, counted, listed, main_volumes
from surrowell.study.labels import IN_MONEY
from surrowell.study.result import StudyResult

TITLE = "Plans side by side"
Plans = dict[str, StudyResult]
Curve = Callable[[StudyResult], tuple[Floats, Floats]]


def plans_figures(plans: Plans) -> pd.DataFrame:
    rows: dict[str, dict[str, Any]] = {}
    for label, result in plans.items():
        outcome = (result.search.best_record or result.search.records[0]).outcome
        rows[label] = {"objective": result.objective, "npv": result.npv, **result.figures}
        rows[label] |= {"feasible": outcome.status == "ok", "broken": listed(outcome.broken)}
        rows[label] |= {"error": outcome.error, "flags": len(flags_of(result))}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("plan")


def plans_table(plans: Plans) -> pd.DataFrame:
    """A column for each plan."""
    ran = {label: result for label, result in plans.items() if result.success}
    first = next(iter(ran), "")
    columns = {label: _column(result, first, ran[first]) for label, result in ran.items()}
    columns |= {label: {"Simulation": "failed"} for label in plans if label not in ran}
    rows = list(dict.fromkeys(row for column in columns.values() for row in column))
    table = pd.DataFrame(columns, index=rows, columns=list(plans)).fillna("")
    return table.reset_index(names=" ")


def _column(result: StudyResult, first_label: str, first: StudyResult) -> dict[str, str]:
    assert result.search.best_record
    units, figures, column = result.units, result.figures, dict[str, str]()
    is_ensemble = result.settings["realizations"] > 1
    if result.yardstick is IN_MONEY:
        column["Mean NPV (USD)" if is_ensemble else "NPV (USD)"] = amount(result.npv)
    if not result.is_npv:
        column[result.objective_label] = amount(result.objective)
    is_other = result is not first
    column[f"Against {first_label}"] = answers.gain(result.objective, first.objective) * is_other
    if is_ensemble:
        column |= {name: amount(value) for name, value in answers.percentiles(result).items()}
        if result.realization_numbers == first.realization_numbers:
            wins = result.spread_of(figures) > first.spread_of(first.figures)
            column[f"Realizations on which it beats {first_label}"] = (
                f"{wins.sum()} of {len(wins)}" * is_other
            )
    column["Wells drilled"] = str(sum(well.is_paid_for for well in result.wells_in_effect))
    volumes = list(main_volumes(figures, result.holds, units))
    volumes += [("Water produced", figures["water"], units.volume_label)]
    volumes += [("Water injected", figures["injected"], units.volume_label)]
    column |= {f"{name} ({unit})": amount(value) for name, value, unit in volumes}
    column["Limits that it passes"] = listed(result.search.best_record.outcome.broken) or "none"
    column["Things to query"] = str(len(flags_of(result)) or "none")
    return column


def plans_verdict(plans: Plans) -> str:
    table = plans_figures(plans).sort_values("objective", ascending=False, kind="stable")
    usable = table.index[table["feasible"]].tolist()
    if not usable:
        return "No plan both ran and kept to its limits."
    best = plans[usable[0]]
    name = best.yardstick.name if best.is_npv else "objective"
    words = f"{usable[0]} is the best of {counted(len(plans), 'plan')}. Its {name} is "
    words += amount(best.objective) + " USD" * best.is_npv
    if usable[1:]:
        lead = best.objective - plans[usable[1]].objective
        words += f", which is {amount(lead)} more than that of {usable[1]}"
    if ruled_out := table.index[~table["feasible"]].tolist():
        words += f". {listed(ruled_out)} failed or passed a limit"
    return f"{words}."


def check_report_path(path: Path) -> None:
    """Refuse to replace anything but an earlier report of plans."""
    if not path.exists():
        return
    if path.is_file():
        with path.open("rb") as file:
            if f"\n<title>{TITLE}</title>\n<style>".encode() in file.read(1024):
                return
    raise InputError(f"out: {path} exists, and is not an earlier report of plans; name a new file")


def write_plans_report(plans: Plans, remarks: Sequence[str], path: Path) -> None:
    page = Page(TITLE)
    for remark in remarks:
        page.warning(f"Warning: {remark}.")
    page.lead(plans_verdict(plans))
    page.table(plans_table(plans))
    if drawn := {label: result for label, result in plans.items() if result.arrays}:
        _curves(page, drawn)
    for number, (label, result) in enumerate(plans.items(), start=1):
        page.heading(f"Plan {number}: {label}")
        if not result.success:
            page.warning(f"It failed: {result.search.records[0].outcome.error}")
            continue
        plan_sections.wells(page, result)
        if result.arrays:
            page.text(soundness_answer(result))
            plan_sections.flags(page, result)
            with page.folded("Its forecast over time"):
                plan_sections.physics(page, result)
    path.parent.mkdir(parents=True, exist_ok=True)
    page.write(path)


def _curves(page: Page, plans: Plans) -> None:
    first = next(iter(plans.values()))
    units, holds = first.units, first.holds
    page.heading("Over time")
    if first.settings["realizations"] > 1:
        page.note("These are the forecasts on the first realization.")
    key, unit = ("oil", units.volume_label) if holds == "oil" else ("gas", units.gas_label)
    name = f"{capitalised(holds)} produced" if holds == key else f"Net {holds} injected"
    curves: dict[str, Curve] = {
        f"{name}, {unit}": lambda result: _total(result, key, 1 if holds == key else -1),
        f"Water produced, {units.volume_label}": lambda result: _total(result, "water", 1),
        f"Water injected, {units.volume_label}": lambda result: _total(result, "injected", 1),
    }
    if all("pressure" in result.arrays for result in plans.values()):
        curves[f"Mean pressure, {units.pressure_label}"] = pressure_curve
    for quantity, curve_of in curves.items():
        lines = {label: curve_of(each) for label, each in plans.items() if each.units == units}
        if any(np.any(values > 0) for _, values in lines.values()):
            with page.plot(quantity.partition(",")[0]) as ax:
                _plot_lines(ax, lines, quantity)


def _total(result: StudyResult, key: str, sign: int) -> tuple[Floats, Floats]:
    days, rates = result.arrays["days"], result.arrays[key].sum(axis=1)
    return days / DAYS_A_YEAR, sign * np.cumsum([0, *rates * np.diff(days)])


def _plot_lines(ax: Axes, lines: dict[str, tuple[Floats, Floats]], quantity: str) -> None:
    size = max(np.fmax.reduce(values) for _, values in lines.values())
    factor, label = scaled_label(quantity, float(size))
    for number, (name, (years, values)) in enumerate(lines.items()):
        colour, _, line = style_of(number)
        # A label that begins with an underscore would be left out of the legend.
        style: dict[str, Any] = {"color": colour, "ls": line, "lw": 1.8, "label": f" {name}"}
        ax.plot(years, values / factor, **style)
    ax.set(xlabel="Time (years)", ylabel=label, xlim=(0, None), title=quantity.partition(",")[0])
    legend_below(ax)
