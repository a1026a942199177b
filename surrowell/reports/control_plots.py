"""The best plan's controls over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.transforms import offset_copy

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.field.variables.controls import CONTROLS
from surrowell.reports.style import DAYS_A_YEAR, axes_or_new, best_arrays, legend_below, style_of
from surrowell.reports.wording import days_as, limit_heading
from surrowell.reservoir.plans.controls import WellType
from surrowell.study.result import StudyResult

CONTROL_MARGIN = 0.05  # of the value; or a change of a hundredth of a bar would fill the plot
MOST_LINES = 5
LINE_WIDTH = 1.8  # points. Lines are moved apart by this much, so that equal controls all show
# A well's name, the years at the edges of its steps, and its value in each.
Series = tuple[str, Floats, Floats]


def plot_controls(
    result: StudyResult,
    ax: Axes | None = None,
    control: str = "rate",
    well_type: WellType | None = None,
) -> Axes:
    """The best plan's targets while each well is open.

    Up to five wells get a line each. More get a row each, in which the colour shows the value.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    control : str, default="rate"
        The key of the control that is shown, such as ``"oil_rate"`` or ``"bhp"``.
    well_type : {"producer", "injector"}, optional
        Which wells are shown. By default, both kinds.
    """
    best_arrays(result)
    ax, steps, ends = axes_or_new(ax), result.spec.schedule.step_count, result.step_days
    kind = CONTROLS.get(control)
    if kind is None:
        raise InputError(f"control is one of {', '.join(CONTROLS)}")
    series: list[Series] = []
    for well in result.wells_in_effect:
        for role, given in well.roles.items():
            edges = ends.clip(*days_as(well, role)).clip(max=result.last_day) / DAYS_A_YEAR
            if well_type in (None, role) and kind in given.by_kind and np.ptp(edges) > 0:
                values = np.broadcast_to(getattr(given, control), steps)
                values = values * given.applies(kind, role, steps)
                series.append((well.name, np.unique(edges), values[np.diff(edges) > 0]))
    (_lines if len(series) <= MOST_LINES else _rows)(ax, series, limit_heading(kind, result.units))
    ax.set(xlabel="Time (years)", xlim=(0, ends[-1] / DAYS_A_YEAR))
    ax.set_title(f"{well_type or 'well'}s".capitalize())
    return ax


def _limits(series: list[Series]) -> tuple[float, float]:
    values = np.concatenate([each for *_, each in series])
    margin = CONTROL_MARGIN * (values.mean() or 1)
    return min(values.min(), values.mean() - margin), max(values.max(), values.mean() + margin)


def _lines(ax: Axes, series: list[Series], label: str) -> None:
    ax.set_ylabel(label)
    if not series:
        return
    figure: Any = ax.figure
    for number, (name, edges, values) in enumerate(series):
        colour, _, line = style_of(number)
        shift = LINE_WIDTH * (number - (len(series) - 1) / 2)
        apart = offset_copy(ax.transData, figure, shift, shift, "points")
        style: dict[str, Any] = {"color": colour, "ls": line, "lw": LINE_WIDTH, "label": name}
        ax.stairs(values, edges, baseline=None, transform=apart, **style)
    low, high = _limits(series)
    ax.set_ylim(low - 0.07 * (high - low), high + 0.07 * (high - low))
    legend_below(ax)


def _rows(ax: Axes, series: list[Series], label: str) -> None:
    norm = Normalize(*_limits(series))
    for row, (_, edges, values) in enumerate(series):
        mesh = ax.pcolormesh(edges, [row - 0.42, row + 0.42], values[None], norm=norm)
    ax.figure.colorbar(mesh, ax=ax, label=label, aspect=max(20, len(series)))
    ax.set_yticks(range(len(series)), [name for name, *_ in series], fontsize="small")
    ax.set_ylim(len(series) - 0.5, -0.5)
