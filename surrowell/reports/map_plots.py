"""Maps of where a plan's wells are."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import LogLocator

from surrowell.arrays import Floats
from surrowell.errors import InputError
from surrowell.field.report_arrays import ReportArrays
from surrowell.field.variables.spec import WellSpec
from surrowell.reports.labels import OUTLINE, label_wells
from surrowell.reports.page import WIDTHS, Width
from surrowell.reports.style import DAYS_A_YEAR, axes_or_new, best_arrays, colour_of
from surrowell.reports.wording import capitalised
from surrowell.study.assessment import Alternative
from surrowell.study.result import StudyResult

LEAST_SATURATION_SPAN = 0.1  # or a model in which no water moves would seem flooded
# More new wells than this are labelled by their numbers in the plan.
MOST_NAMES = 12
MOST_OLD_NAMES = 30
ROOM_FOR_NUMBERS = 3.5  # inches; on a narrower map, so many labels would hide the rock


class _Layer(NamedTuple):
    values: Floats
    norm: Normalize
    colours: str
    title: str
    label: str


def plot_wells(
    result: StudyResult,
    ax: Axes | None = None,
    background: Literal["permeability", "saturation", "oil"] = "permeability",
    snapshot: int = -1,
    *,
    colorbar: bool = True,
) -> Axes:
    """The best plan from above.

    Parameters
    ----------
    result : StudyResult
        From a study's ``run``, or from ``load_run``.
    ax : matplotlib axes, optional
        Where to draw. By default, a new figure.
    background : {"permeability", "saturation", "oil"}
        Each column's mean permeability, its mean water saturation, or the height of its oil.
        In a deck without oil, that is the height of its free gas.
    snapshot : int
        Which of up to five even times the saturation is for. The oil is mapped only at the start,
        which is 0, and at the end.
    colorbar : bool
        Without it, the map is a thumbnail that has no labels or numbers either.
    """
    ax, arrays, unit = axes_or_new(ax), best_arrays(result), result.units.length_label
    layer = _layer(result, background, snapshot)
    mesh = _draw_layer(result, ax, layer, is_thumbnail=not colorbar)
    heels = _draw_wells(
        result, ax, result.wells, arrays, result.never_drilled, is_thumbnail=not colorbar
    )
    if colorbar:
        bar = ax.figure.colorbar(mesh, ax=ax, label=layer.label, shrink=0.8)
        if isinstance(layer.norm, LogNorm):
            is_narrow = mesh.norm.vmax < 300 * mesh.norm.vmin
            bar.set_ticks(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
            bar.ax.yaxis.set_major_formatter("{x:g}")
            bar.minorticks_off()
        ax.ticklabel_format(style="plain", useOffset=False)
        ax.tick_params(labelsize="small")
        # A long, narrow field has room for few numbers, and so has one in map coordinates.
        span, digits = np.ptp(result.ground["nodes"], axis=(0, 1)), len(f"{ax.get_xlim()[1]:.0f}")
        ax.locator_params("x", nbins=max(int(22 * min(span[0] / span[1], 1) / digits), 1))
        ax.locator_params("y", nbins=max(int(6 * min(span[1] / span[0], 1)), 1))
        ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
        _label(result, ax, heels)
    return ax


def plot_alternative(result: StudyResult, ax: Axes, other: Alternative | None) -> Axes:
    """A thumbnail of another plan, or of the best."""
    _draw_layer(result, ax, _layer(result, "permeability", 0), is_thumbnail=True)
    wells = [WellSpec.model_validate(well) for well in other.wells] if other else result.wells
    paths = {key: np.array(each) for key, each in other.paths.items()} if other else result.arrays
    _draw_wells(result, ax, wells, paths, (other or result).never_drilled, is_thumbnail=True)
    return ax


def map_height(result: StudyResult, width: Width) -> float:
    """The inches that a map needs, with its title and its numbers."""
    across, up = np.ptp(result.ground["nodes"], axis=(0, 1))
    beside, above = (0.1, 0.4) if width == "quarter" else (1.7, 0.8)
    return float(np.clip(up / across, 0.45, 1.2) * (WIDTHS[width] - beside) + above)


def _layer(result: StudyResult, background: str, snapshot: int) -> _Layer:
    arrays = result.arrays
    if background == "permeability":
        values = np.ma.masked_less_equal(np.ma.masked_invalid(result.ground["permeability"]), 0)
        values = values if values.count() else np.ma.ones(values.shape)
        low, high = np.quantile(values.compressed(), [0.01, 1])
        return _Layer(values, LogNorm(low / 1.05, high * 1.05), "cividis", "Permeability", "mD")
    key = {"saturation": "saturation", "oil": "oil_column"}.get(background)
    if key is None:
        raise InputError(f"background is permeability, saturation or oil, not {background!r}")
    if not len(arrays.get(key, ())):
        raise InputError(f"this run kept no map of the {background}")
    if background == "oil":
        snapshot, every = -bool(snapshot), arrays[key]
        norm, colours = Normalize(0, np.nanmax(every)), "YlGn"
        name = capitalised(result.holds)
        label = f"{name} column ({result.units.length_label})"
    else:
        # Flow can leave a saturation below zero where an aquifer draws on a dry cell.
        every = arrays[key].clip(0, 1)
        driest = np.nanmin(every)
        norm = Normalize(driest, max(np.nanmax(every), driest + LEAST_SATURATION_SPAN))
        colours, name, label = "Blues", "Water", "Water saturation (fraction)"
    years = arrays["map_days"][snapshot] / DAYS_A_YEAR
    title = f"{name} at year {years:.3g}" if years else f"{name} at the start"
    return _Layer(arrays[key][snapshot], norm, colours, title, label)


def _draw_layer(result: StudyResult, ax: Axes, layer: _Layer, *, is_thumbnail: bool) -> Any:
    x, y = np.moveaxis(result.ground["nodes"], 2, 0)
    ax.set(aspect="equal", title=layer.title, facecolor="#e8e8e8")
    if is_thumbnail:
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
    return ax.pcolormesh(x, y, layer.values, norm=layer.norm, cmap=layer.colours)


def _draw_wells(
    result: StudyResult,
    ax: Axes,
    wells: Sequence[WellSpec],
    paths: ReportArrays,
    never_drilled: Sequence[str],
    *,
    is_thumbnail: bool,
) -> Floats:
    """Returns the heels of the new wells."""
    pieces, well_of_piece = paths["pieces"].reshape(-1, 2, 3), paths["well_of_piece"]
    shown = [n for n, well in enumerate(wells) if not (well.existing or well.name in never_drilled)]
    heels = pieces[np.searchsorted(well_of_piece, shown), 0, :2]
    drilled, existing = [wells[n] for n in shown], result.ground["existing"]
    size = 55 if len(heels) <= MOST_NAMES else 12 if is_thumbnail else 30
    for role, marker in (("injector", "v"), ("producer", "o")):
        old = existing[existing[:, 2] == (role == "producer")]
        new = heels[np.array([well.type == role for well in drilled], dtype=bool)]
        style: dict[str, Any] = {"marker": marker, "edgecolors": "black", "linewidths": 0.7}
        ax.scatter(old[:, 0], old[:, 1], 18, "white", **style)
        ax.scatter(new[:, 0], new[:, 1], size, colour_of(role), zorder=3, clip_on=False, **style)
    for number, well in zip(shown, drilled, strict=True):
        if well.has_path:  # as one line, or each piece's outline would cover the piece before it
            own = pieces[well_of_piece == number]
            line = np.pad(own, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 3)
            ax.plot(*line[:, :2].T, color=colour_of(well.type), linewidth=1.5, path_effects=OUTLINE)
    return heels


def _label(result: StudyResult, ax: Axes, heels: Floats) -> None:
    """New wells come first for the room."""
    drilled = [
        (n, well) for n, well in enumerate(result.wells_in_effect, start=1) if not well.existing
    ]
    if len(drilled) > MOST_NAMES and ax.bbox.width / ax.figure.dpi < ROOM_FOR_NUMBERS:
        return
    texts = [well.name if len(drilled) <= MOST_NAMES else str(n) for n, well in drilled]
    size = 8 if len(drilled) <= MOST_NAMES else 7
    labels = [(text, heel, size) for text, heel in zip(texts, heels, strict=True)]
    old_names, old = result.ground.get("existing_names", ()), result.ground["existing"][:, :2]
    if len(old_names) <= MOST_OLD_NAMES:
        labels += [(str(name), place, 6) for name, place in zip(old_names, old, strict=False)]
    label_wells(ax, labels, np.vstack([heels, old]))
