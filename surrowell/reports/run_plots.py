"""The best plan over time, and over the realizations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from surrowell.errors import InputError
from surrowell.field.economic_limit import opening_day
from surrowell.reports.answers import percentiles
from surrowell.reports.style import (
    COLOURS,
    DAYS_A_YEAR,
    GREY,
    axes_or_new,
    best_arrays,
    colour_of,
    legend_below,
    scaled_label,
    style_of,
)
from surrowell.reports.wording import capitalised
from surrowell.study.result import StudyResult

LIQUIDS = {
    "oil": ("Oil", COLOURS[2], "-"),
    "water": ("Produced water", COLOURS[0], "--"),
    "injected": ("Injected water", GREY, ":"),
}
GAS = {"gas": ("Gas produced less gas injected", COLOURS[5], "-")}
LEAST_ROWS = 6  # or the bars of one or two wells would fill the plot
# What a well may be doing: the rates that show it, and its colour.
ACTIVITIES = {
    "Producing": (("oil", "water", "gas"), colour_of("producer")),
    "Injecting water": (("injected",), colour_of("injector")),
    "Injecting gas": (("injected_gas",), COLOURS[1]),
}


def plot_production(
    result: StudyResult, ax: Axes | None = None, *, cumulative: bool = False, gas: bool = False
) -> Axes:
    """The field's oil, produced water and injected water.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    cumulative : bool
        Whether to show the volumes so far, in place of the rates.
    gas : bool
        Whether to show the gas produced less the gas injected, in place of the liquids.
    """
    ax, arrays, units = axes_or_new(ax), best_arrays(result), result.units
    looks, unit = (GAS, units.gas_label) if gas else (LIQUIDS, units.volume_label)
    years, sign = arrays["days"] / DAYS_A_YEAR, 1
    if result.holds != "oil":
        looks = {key: look for key, look in looks.items() if key != "oil"}
    if gas and result.holds not in ("oil", "gas"):
        looks, sign = {"gas": (f"Net {result.holds} injected", *GAS["gas"][1:])}, -1
    curves = [sign * arrays.get(key, 0 * arrays["oil"]).sum(axis=1) for key in looks]
    if cumulative:
        curves = [np.cumsum([0, *rate * np.diff(arrays["days"])]) for rate in curves]
    quantity = f"Cumulative volume, {unit}" if cumulative else f"Rate, {unit}/day"
    factor, label = scaled_label(quantity, np.abs(curves).max())
    for curve, (name, colour, line) in zip(curves, looks.values(), strict=True):
        style: dict[str, Any] = {"color": colour, "ls": line, "lw": 1.8, "label": name}
        if cumulative:
            ax.plot(years, curve / factor, **style)
        else:
            ax.stairs(curve / factor, years, baseline=None, **style)
    limits = (0, None) if np.min(curves) >= 0 else (None, 0 if np.max(curves) <= 0 else None)
    ax.set(xlabel="Time (years)", ylabel=label, ylim=limits)
    legend_below(ax)
    return ax


def plot_schedule(result: StudyResult, ax: Axes | None = None) -> Axes:
    """When each of the plan's wells is drilled, and when it flows in the simulation.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    """
    ax, arrays = axes_or_new(ax), best_arrays(result)
    years, column_of = arrays["days"] / DAYS_A_YEAR, list(arrays["wells"]).index
    wells = sorted(result.wells_in_effect, key=opening_day)
    bars: dict[tuple[str, str], list[tuple[int, float, float]]] = {("Drilling", GREY): []}
    for row, well in enumerate(wells):
        if days := result.assessment.rig_days.get(well.name):
            bars["Drilling", GREY].append((row, days[0] / DAYS_A_YEAR, days[1] / DAYS_A_YEAR))
        for name, (keys, colour) in ACTIVITIES.items():
            rates = [arrays[key][:, column_of(well.name)] for key in keys if key in arrays]
            flows = np.any(np.reshape(rates, (-1, len(years) - 1)) > 0, axis=0)
            changes = years[np.flatnonzero(np.diff(flows, prepend=False, append=False))]
            bars.setdefault((name, colour), []).extend(
                (row, begin, end) for begin, end in changes.reshape(-1, 2)
            )
    for (name, colour), spans in bars.items():
        if spans:
            rows, begins, ends = np.transpose(spans)
            ax.barh(rows, ends - begins, 0.6, begins, color=colour, label=name)
    ax.set_yticks(range(len(wells)), [well.name for well in wells], fontsize="small")
    start = result.settings.get("start_date")
    ax.set(xlabel=f"Time (years{f' from {start}' if start else ''})", title="The wells")
    ax.set(xlim=(0, years[-1]), ylim=(max(len(wells), LEAST_ROWS) - 0.5, -0.5))
    legend_below(ax)
    return ax


def plot_cash_flow(
    result: StudyResult, ax: Axes | None = None, *, over_baseline: bool = False
) -> Axes:
    """The best plan's cash flow in each year, and its running total with and without discounting.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    over_baseline : bool
        Whether to show it less the baseline's.
    """
    ax, found = axes_or_new(ax), result.assessment
    cash = found.cash_flow_of_gain if over_baseline else found.cash_flow
    if cash is None:
        raise InputError("this result has no such cash flow; run its study again to the end")
    table, years = cash.by_year(), np.array(cash.days) / DAYS_A_YEAR
    total = np.subtract(cash.earned, cash.invested)
    factor, label = scaled_label("Cash, USD", np.abs(total).max())
    begins = table["year"] - 1
    widths = np.minimum(years[-1] - begins, 1)
    flows = {"Operating": table["operating_cash_flow"], "Investment": -table["investment"]}
    below = np.zeros(len(table))
    for (name, flow), colour in zip(flows.items(), (COLOURS[2], COLOURS[5]), strict=True):
        if flow.any():
            base = np.where(flow < 0, below, 0)
            ax.bar(
                begins + widths / 2, flow / factor, 0.85 * widths, base, color=colour, label=name
            )
            below += np.minimum(flow / factor, 0)
    ax.plot(years, total / factor, "k", label="Running total")
    if result.spec.economics.discount_rate:
        ax.plot(years, np.array(cash.discounted) / factor, "k--", label="Discounted")
    if cash.payback_day:
        ax.plot(cash.payback_day / DAYS_A_YEAR, 0, "ko", markerfacecolor="white", label="Payback")
    ax.axhline(0, color=GREY, linewidth=0.6)
    title = "Cash flow less the baseline's" if over_baseline else "Cash flow"
    ax.set(xlabel="Time (years)", ylabel=label, title=title)
    legend_below(ax)
    return ax


def plot_spread(result: StudyResult, ax: Axes | None = None) -> Axes:
    """The NPV of the best plan and of the baseline on each realization, with P90, P50 and P10.

    A study without prices has its objective in place of the NPV.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    """
    ax, numbers, name = axes_or_new(ax), result.realization_numbers, result.yardstick.name
    factor, label = scaled_label(capitalised(name), result.worth)
    plans = {"Best plan": result.figures, "Baseline": result.baseline}
    for number, (name, figures) in enumerate(plans.items()):
        if figures:
            colour, marker, _ = style_of(number)
            npvs = result.spread_of(figures) / factor
            ax.scatter(numbers, npvs, 30, colour, marker=marker, label=name)
    for (name, npv), line in zip(percentiles(result).items(), (":", "-", "--"), strict=True):
        ax.axhline(npv / factor, color=COLOURS[0], linewidth=0.8, linestyle=line, label=name)
    ax.set(xlabel="Realization", ylabel=label)
    ax.locator_params("x", integer=True)
    legend_below(ax)
    return ax
