"""What a study's objectives are called."""

from typing import Literal, NamedTuple

from surrowell.field.objective import Aim
from surrowell.reservoir.units import UnitSystem
from surrowell.reservoir.vectors import STORED_MASS, unit_of
from surrowell.study.spec import StudySpec

_NAMES = {
    "npv": "NPV",
    "risk": "NPV",
    "voidage-balance": "Voidage balance",
    "oil": "Cumulative oil",
    "water": "Cumulative water produced",
    "injected": "Cumulative water injected",
}


class Yardstick(NamedTuple):
    """The figure in which a report compares plans. Without prices there is no NPV to compare."""

    key: Literal["npv", "objective"]
    name: str
    unit: str


IN_MONEY, IN_THE_OBJECTIVE = Yardstick("npv", "NPV", "USD"), Yardstick("objective", "objective", "")


def objective_labels(
    spec: StudySpec, units: UnitSystem, realizations: int, is_custom: bool
) -> list[str]:
    """Each of a study's objectives, as "Name" or "Name, unit"."""
    goal, labels = spec.objective, []
    measures = {
        "mean": "mean",
        "mean-std": f"mean less {goal.k:g} SD",
        "cvar": f"worst {goal.worst_fraction:.0%}",
    }
    for number, aim in enumerate(goal.aims):
        label, unit = ("Objective", "") if is_custom else _name_and_unit(aim, units)
        if len(goal.aims) == 1 and is_negated(aim) and not is_custom:  # a front shows it upright
            label = f"Minus {label.replace('Cumulative', 'cumulative')}"
        if realizations > 1:
            label += f": {measures[goal.measure(number)]}"
        labels.append(f"{label}, {unit}" if unit else label)
    return labels


def is_negated(aim: Aim) -> bool:
    return isinstance(aim, str) and aim.startswith("-")


def _name_and_unit(aim: Aim, units: UnitSystem) -> tuple[str, str]:
    if isinstance(aim, dict):
        terms = " ".join(f"{'-' if w < 0 else '+'} {abs(w):g} {name}" for name, w in aim.items())
        return f"Weighted sum {terms.removeprefix('+ ')}", ""
    if aim == STORED_MASS:
        return "Stored mass", unit_of(aim, units)
    if name := _NAMES.get(aim.removeprefix("-")):
        return name, units.volume_label * name.startswith("Cumulative")
    return aim.removeprefix("-"), unit_of(aim.removeprefix("-"), units)
