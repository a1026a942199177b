"""The parts of a page that show one plan, in a run's report or beside other plans."""

from typing import get_args

import numpy as np

from surrowell.field.economic_limit import too_late
from surrowell.field.variables.controls import CONTROLS
from surrowell.reports import answers, physics_plots
from surrowell.reports.control_plots import MOST_LINES, plot_controls
from surrowell.reports.forecast import forecast_table
from surrowell.reports.map_plots import MOST_NAMES, map_height, plot_wells
from surrowell.reports.page import Page, Width
from surrowell.reports.section_plots import plot_section
from surrowell.reports.soundness import flags_of
from surrowell.reports.wording import days_as, parameters_table, wells_table
from surrowell.reservoir.plans.controls import WellType
from surrowell.study.result import StudyResult

MOST_SECTIONS = 12
# In inches, for each well of a plot with a row for each.
ROW_HEIGHT, THIN_ROW_HEIGHT = 0.2, 0.13
FORECAST_NOTE = (
    "Those rates and pressures are limits. A well flows as fast as the tightest of them allows. "
    "Below is what the simulation forecasts, with the limit that holds each well."
)


def wells(page: Page, result: StudyResult) -> None:
    """The limits that the plan sets, what the wells then do, and a map."""
    planned = result.wells_in_effect
    table = wells_table(planned, result.units, result.last_day)
    is_crowded = sum(not well.existing for well in planned) > MOST_NAMES
    if is_crowded:
        numbers = {well.name: number for number, well in enumerate(planned, start=1)}
        table.insert(0, "No.", table["Well"].map(numbers))
    if result.spec.wells or not result.parameters:
        page.table(table, folded=f"The {len(planned)} wells")
    if result.parameters:
        table = parameters_table(result.parameters, result.spec.parameters)
        page.table(table, folded=f"The {len(table)} parameters")
    if sentences := answers.limit_sentences(result):
        page.note(" ".join(sentences))
    if result.arrays:
        if len(forecast := forecast_table(result)):
            page.note(FORECAST_NOTE if result.wells else "This is what the simulation forecasts.")
            page.table(forecast, folded=f"The forecast for {len(forecast)} wells", wraps=False)
        page.note(_map_note(result, is_crowded))
        width: Width = "full" if is_crowded else "half"
        with page.plot("The wells on a map", width, map_height(result, width)) as ax:
            plot_wells(result, ax)


def details(page: Page, result: StudyResult) -> None:
    if result.arrays:
        _sections(page, result)
        _controls(page, result)


def flags(page: Page, result: StudyResult) -> None:
    for flag in flags_of(result):
        page.flag(flag.finding, flag.remedy)


def physics(page: Page, result: StudyResult) -> None:
    if "pressure" in result.arrays:
        if np.isfinite(result.arrays["pressure"]).any():
            with page.plot("The field's pressure over time") as ax:
                physics_plots.plot_pressure(result, ax)
        if result.arrays["voidage"].any():
            with page.plot("The voidage, and what injection replaces of it") as ax:
                physics_plots.plot_voidage(result, ax)
    unwanted = ["gas"] if result.holds == "oil" else ["water_cut", "gas_oil_ratio"]
    for quantity, label in physics_plots.labels_of(result).items():
        if quantity not in unwanted and (count := len(physics_plots.curves_of(result, quantity))):
            rows = min(count, physics_plots.MOST_ROW_NAMES) * (count > physics_plots.MOST_LINES)
            height = max(3.6, 1.2 + THIN_ROW_HEIGHT * rows)
            with page.plot(f"{label.partition(',')[0]} of each well", height=height) as ax:
                physics_plots.plot_forecast(result, ax, quantity)


def _map_note(result: StudyResult, is_crowded: bool) -> str:
    note = "Circles are producers and triangles are injectors."
    note += " White ones are already drilled." * bool(len(result.ground.get("existing", ())))
    note += " The numbers are those of the table." * is_crowded
    if deviated := sum(well.has_path for well in result.wells_in_effect):
        note += " A section follows a well's main bore, through the cells as the plan finds them."
        note += f" Only the first {MOST_SECTIONS} are shown." * (deviated > MOST_SECTIONS)
    if result.settings["realizations"] > 1:
        number = result.realization_numbers[result.shown_realization]
        note += f" Maps and production are those of realization {number}."
    return note


def _sections(page: Page, result: StudyResult) -> None:
    deviated = [result.wells.index(well) for well in result.wells_in_effect if well.has_path]
    for number in deviated[:MOST_SECTIONS]:
        with page.plot(f"A section along {result.wells[number].name}", height=3.2) as ax:
            plot_section(result, ax, number)


def _controls(page: Page, result: StudyResult) -> None:
    """A control is plotted only if it changes with time. The table has the others."""
    role: WellType
    for role in sorted(get_args(WellType)):
        tables = [
            well.roles[role].by_kind
            for well in result.wells_in_effect
            if role in well.roles and days_as(well, role)[0] < too_late(result.last_day)
        ]
        for kind in CONTROLS.values():
            values = [table[kind] for table in tables if kind in table]
            if any(isinstance(each, list) for each in values):
                rows = len(values) * (len(values) > MOST_LINES)
                height = max(3.2, 1.2 + ROW_HEIGHT * rows)
                with page.plot(f"The {role}s' {kind.key} over time", height=height) as ax:
                    plot_controls(result, ax, kind.key, role)
