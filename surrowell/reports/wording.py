"""Numbers and wells in words, for the report and the terminal alike."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from surrowell.field.economic_limit import too_late
from surrowell.field.objective import HIGHEST, LOWEST
from surrowell.field.variables.controls import CONTROLS, OUR_CONTROLS, ControlKind
from surrowell.field.variables.parameters import FreeParameter, Parameter
from surrowell.field.variables.spec import Point, WellSpec
from surrowell.field.variables.values import by_step
from surrowell.reservoir.plans.controls import WellType
from surrowell.reservoir.units import DAY, YEAR, UnitSystem
from surrowell.reservoir.vectors import STORED_MASS, unit_of

MAX_STEPS_LISTED = 12
MOST_NAMED = 5


def scale_of(size: float) -> tuple[float, str]:
    for factor, word in ((1e9, "billion"), (1e6, "million"), (1e4, "thousand")):
        if abs(size) >= factor:
            return (1e3 if word == "thousand" else factor), word
    return 1.0, ""


def amount(value: float) -> str:
    if not np.isfinite(value):
        return "none"
    factor, word = scale_of(value)
    return f"{value / factor:.4g} {word}".strip()


def signed(value: float) -> str:
    return "+" * bool(value >= 0) + amount(value)


def duration(days: float) -> str:
    years = days * DAY / YEAR
    return (
        f"{years:.1f}".removesuffix(".0") + " years" if years >= 2 else counted(round(days), "day")
    )


def listed(words: Sequence[str], most: int | None = None) -> str:
    if most and len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalised(text: str) -> str:
    """Unlike ``str.capitalize``, it leaves NPV and CO2 as they are."""
    return text[:1].upper() + text[1:]


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def main_volumes(
    figures: dict[str, float], holds: str, units: UnitSystem
) -> Iterator[tuple[str, float, str]]:
    """The name, value and unit of each, beginning with what the reservoir ``holds``."""
    gas = figures.get("gas", 0.0)  # produced less injected
    if holds == "oil":
        yield "Oil produced", figures["oil"], units.volume_label
    if holds not in ("oil", "gas"):
        if STORED_MASS in figures:  # which runs of earlier releases lack
            yield f"{capitalised(holds)} stored", figures[STORED_MASS], unit_of(STORED_MASS, units)
        yield f"Net {holds} injected", 0.0 - gas, units.gas_label
    elif gas or holds == "gas":
        yield "Net gas", gas, units.gas_label


def vector_figures(figures: dict[str, float]) -> dict[str, float]:
    """The extremes of the vectors that are limited, under names for a reader."""
    return {
        f"{prefix.rstrip('_').capitalize()} {name.removeprefix(prefix)}": value
        for name, value in figures.items()
        for prefix in (LOWEST, HIGHEST)
        if name.startswith(prefix)
    }


def days_as(well: WellSpec, role: WellType) -> tuple[float, float]:
    """The days between which a fixed well has a role."""
    data = well.as_data()
    opens, closes = data.get("opens", 0), data.get("closes", np.inf)
    converts = max(data.get("converts", np.inf), opens)
    return (opens, min(closes, converts)) if role == well.type else (converts, closes)


def wells_table(wells: Sequence[WellSpec], units: UnitSystem, end: float = np.inf) -> pd.DataFrame:
    """A row for each well, and one more for its conversion. Nothing after ``end`` is shown."""
    if not wells:
        return pd.DataFrame({"Well": ["Drill no new well"]})
    rows, end = [], too_late(end)
    for well in wells:
        for role, controls in well.roles.items():
            is_first, (since, until) = role == well.type, days_as(well, role)
            if not (is_first or since < min(until, end)):
                continue
            fluid = controls.fluid if controls.fluid != "water" else None
            rows.append(
                {
                    "Well": well.name,
                    "Type": role if is_first else "converted to injector",
                    "Place": _place(well, units) if is_first else "",
                    "From day": "never" if since >= end else f"{since:g}" if since else "",
                    "Until day": f"{until:g}" if until < end else "",
                    "Fluid": ", ".join(by_step(fluid or "", 1)),
                    "Lift table": str(controls.lift_table or ""),
                    **{
                        limit_heading(kind, units): _by_step(controls.by_kind.get(kind))
                        for kind in CONTROLS.values()
                    },
                }
            )
    table = pd.DataFrame(rows)
    return table.loc[:, (table != "").any()]


def limit_heading(kind: ControlKind, units: UnitSystem) -> str:
    """A well reaches only the tightest of its rates and pressures, so each is a limit.

    A user's own control keeps the label that it was given.
    """
    is_a_limit = kind in OUR_CONTROLS and kind.key != "lift_gas"
    return kind.heading(units).replace(kind.label, kind.label + " limit" * is_a_limit, 1)


def parameters_table(values: dict[str, float | str], given: dict[str, Parameter]) -> pd.DataFrame:
    def allowed(each: Parameter) -> str:
        if not isinstance(each, FreeParameter):
            return "fixed"
        return ", ".join(map(str, each.choices)) or f"{each.min:g} to {each.max:g}"

    rows = [
        (name, f"{value:.4g}" if isinstance(value, float) else str(value), allowed(given[name]))
        for name, value in values.items()
    ]
    return pd.DataFrame(rows, columns=["Parameter", "Value", "Allowed"])


def _place(well: WellSpec, units: UnitSystem) -> str:
    layers = f"layer {well.top}" if well.top == well.bottom else f"layers {well.top}-{well.bottom}"
    if well.existing:
        changes = [f"perforated in {layers}"] * well.is_perforated
        changes += ["on its own controls"] * (not any(map(well.has_target, well.roles)))
        return ", ".join(["the deck's", *changes])
    if well.heel is None:
        return f"({well.i}, {well.j}), {layers}"
    unit = units.length_label
    legs = [
        f"{piece.length:.0f} {unit} at azimuth {piece.azimuth:.0f} from +x, "
        f"inclination {piece.inclination:.1f}"
        for piece in (*well.segments, *well.branches)
    ]
    legs[len(well.segments) :] = [f"branch of {leg}" for leg in legs[len(well.segments) :]]
    points = {"heel": well.heel, "toe": well.toe}
    ends = [f"{name} {_point(point)}" for name, point in points.items() if point]
    return "; ".join([*ends, *legs])


def _point(point: Point) -> str:
    numbers = ", ".join(f"{value:.0f}" for value in point.as_data().values())
    return f"({numbers})" + " on the map" * point.is_on_map


def _by_step(control: object) -> str:
    if control is None:
        return ""
    values = np.atleast_1d(np.asarray(control, dtype=float))
    words = [f"{value:.0f}" if values.max() >= 50 else f"{value:.3g}" for value in values]
    if len(set(words)) == 1:
        return words[0]
    if len(words) > MAX_STEPS_LISTED:
        return f"{values.min():.4g} to {values.max():.4g}"
    return ", ".join(words)
