"""The best plan's forecast: the field's pressure and voidage, and each well over time."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.reports.forecast import Forecast
from surrowell.reports.style import (
    COLOURS,
    DAYS_A_YEAR,
    GREY,
    axes_or_new,
    best_arrays,
    legend_below,
    scaled_label,
    style_of,
)
from surrowell.reports.vector_plots import productions_of
from surrowell.reservoir.units import DAY
from surrowell.study.result import StudyResult

MOST_LINES = 10
# A plot of rows names at most so many of them.
MOST_ROW_NAMES = 60
Quantity = Literal["oil", "gas", "injected", "injected_gas", "bhp", "water_cut", "gas_oil_ratio"]


def plot_pressure(result: StudyResult, ax: Axes | None = None) -> Axes:
    """The field's mean pressure, against its initial bubble point.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    """
    ax, arrays = axes_or_new(ax), _with_pressures(result)
    others = productions_of(result) if result.settings["realizations"] > 1 else []
    for number, (production, last_day) in enumerate(others):
        days = production.times[1:] / DAY
        values = np.where(days <= last_day, production.reported.get("FPR", np.nan), np.nan)
        label = None if number else "Each realization"
        ax.plot(days / DAYS_A_YEAR, values, color=GREY, lw=0.6, alpha=0.6, label=label)
    ax.plot(*pressure_curve(result), color=COLOURS[0], lw=1.8, label="Mean pressure")
    if (bubble_point := float(arrays["bubble_point"])) > 0:
        ax.axhline(bubble_point, color=COLOURS[5], ls="--", label="Initial bubble point")
    ax.set(xlabel="Time (years)", ylabel=f"Pressure ({result.units.pressure_label})")
    ax.set(title="The field's pressure", xlim=(0, None))
    legend_below(ax)
    return ax


def pressure_curve(result: StudyResult) -> tuple[Floats, Floats]:
    arrays = _with_pressures(result)
    return arrays["days"] / DAYS_A_YEAR, np.append(arrays["start_pressure"], arrays["pressure"])


def plot_voidage(result: StudyResult, ax: Axes | None = None) -> Axes:
    """What the field produces and what it is given back, at reservoir conditions.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    """
    ax, arrays = axes_or_new(ax), _with_pressures(result)
    peak = max(arrays["voidage"].max(), arrays["replacement"].max())
    factor, label = scaled_label(f"Reservoir rate, {result.units.reservoir_rate_label}", peak)
    looks = {
        "voidage": ("Produced", COLOURS[5], "-"),
        "replacement": ("Injected", COLOURS[0], "--"),
    }
    for key, (name, colour, line) in looks.items():
        style: dict[str, Any] = {"color": colour, "ls": line, "lw": 1.8, "label": name}
        ax.stairs(arrays[key] / factor, arrays["days"] / DAYS_A_YEAR, baseline=None, **style)
    ax.set(xlabel="Time (years)", ylabel=label, ylim=(0, None), title="Voidage replacement")
    legend_below(ax)
    return ax


def plot_forecast(result: StudyResult, ax: Axes | None = None, quantity: Quantity = "oil") -> Axes:
    """A quantity of each well that has it, the deck's own included, while that well flows.

    Up to ten wells get a line each. More get a row each, in which the colour shows the value.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    quantity : {"oil", "gas", "injected", "injected_gas", "bhp", "water_cut", "gas_oil_ratio"}
        One of the rates, the bottom-hole pressure, or one of the two ratios.
    """
    ax, labels, years = axes_or_new(ax), labels_of(result), result.arrays["days"] / DAYS_A_YEAR
    if quantity not in labels:
        raise InputError(f"quantity is one of {', '.join(labels)}, not {quantity!r}")
    curves = curves_of(result, quantity)
    table = np.reshape(list(curves.values()), (-1, len(years) - 1))
    size = np.fmax.reduce(table, axis=None, initial=0) * (quantity != "bhp")
    factor, label = scaled_label(labels[quantity], size)
    if len(curves) <= MOST_LINES:
        for number, (name, values) in enumerate(curves.items()):
            colour, _, line = style_of(number)
            style: dict[str, Any] = {"color": colour, "ls": line, "lw": 1.6, "label": name}
            ax.plot(np.repeat(years, 2)[1:-1], np.repeat(values / factor, 2), **style)
        ax.set(ylabel=label, ylim=(0, 1.05 * size / factor) if size else (None, None))
        legend_below(ax)
    else:
        mesh = ax.pcolormesh(years, np.arange(len(curves) + 1) - 0.5, table / factor)
        ax.figure.colorbar(mesh, ax=ax, label=label, aspect=max(20, min(len(curves), 60)))
        rows = range(0, len(curves), -(-len(curves) // MOST_ROW_NAMES))
        ax.set_yticks(rows, [list(curves)[row] for row in rows], fontsize="x-small")
        ax.invert_yaxis()
    ax.set(xlabel="Time (years)", xlim=(0, years[-1]), title=labels[quantity].partition(",")[0])
    return ax


def labels_of(result: StudyResult) -> dict[Quantity, str]:
    best_arrays(result)
    units = result.units
    return {
        "oil": f"Oil rate, {units.rate_label}",
        "gas": f"Gas rate, {units.gas_rate_label}",
        "injected": f"Water injection, {units.rate_label}",
        "injected_gas": f"Gas injection, {units.gas_rate_label}",
        "bhp": f"Bottom-hole pressure, {units.pressure_label}",
        "water_cut": "Water cut, fraction",
        "gas_oil_ratio": f"Gas-oil ratio, {units.gas_label}/{units.volume_label}",
    }


def curves_of(result: StudyResult, quantity: Quantity) -> dict[str, Floats]:
    """By well, of those that ever have any. It is NaN while a well does not flow."""
    forecast = Forecast(result)
    acts = {"bhp": forecast.flows, "injected": forecast.injects, "injected_gas": forecast.injects}
    table = np.where(acts.get(quantity, forecast.produces), getattr(forecast, quantity), np.nan)
    return {n: column for n, column in zip(forecast.wells, table.T, strict=True) if any(column > 0)}


def _with_pressures(result: StudyResult) -> dict[str, np.ndarray]:
    if "pressure" not in (arrays := best_arrays(result)):
        raise InputError("this run is of an earlier release, which kept no pressure or voidage")
    return arrays
