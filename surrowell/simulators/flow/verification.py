"""What a simulator's results must satisfy before they are used."""

from collections.abc import Collection, Iterator

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck.names import WellNames
from surrowell.errors import SimulationError
from surrowell.reservoir.plans.controls import WellType
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import DAY, UnitSystem
from surrowell.simulators.flow.case import WELL_TOTALS
from surrowell.simulators.flow.summary import Summary

# Totals are stored in single precision, and a long history's are differences of large numbers.
SUM_TOLERANCE = 1e-4
# Flow that goes the wrong way for a moment is let pass up to this share of the field's throughput.
BACKFLOW_TOLERANCE = 1e-3
# Flow balances each step only to a tolerance on the pore volume, so both shares are allowed.
BALANCE_OF_PRODUCTION, BALANCE_OF_OIL_IN_PLACE = 5e-3, 2e-4
# In sm3: less than this is rounding, however little flows.
NEGLIGIBLE = 1e-2
GAS_EXPANSION = 200  # roughly, from a reservoir to the surface
_PHASES = {"O": "oil", "W": "water", "G": "gas"}
# A summary's times are single precision, so this near (s) to a change of control is at it.
SAME_CONTROL = 600.0
# A well below this share of its highest rate was about to stop anyway.
FADED = 0.1
# The largest fraction of a field total that may be lost by a well shut for non-convergence.
MAX_LOST_FRACTION = 5e-3


def check_units(summary: Summary, units: UnitSystem) -> None:
    """The plan's rates and pressures were written in ``units``."""
    if summary.units != units:
        raise SimulationError(
            f"it read the deck in {summary.units.name} units, not in {units.name} units"
        )


def check_sums(summary: Summary, *, has_satellites: bool = False) -> None:
    """The wells must add up to the field. Satellites add to the field's totals without a well."""
    for total in filter(summary.has, WELL_TOTALS):
        of_field = summary.vector(f"F{total[1:]}")
        of_wells = sum(summary.gained(total, well).sum() for well in summary.wells)
        missing = of_field[-1] - of_field[0] - of_wells
        allowed = SUM_TOLERANCE * abs(of_field[-1]) + NEGLIGIBLE
        if missing < -allowed or (missing > allowed and not has_satellites):
            raise SimulationError(
                f"the wells' {total} adds up to {_amount(summary, total, of_wells)}, "
                f"but the field's is {_amount(summary, total, of_field[-1] - of_field[0])}"
            )


def imbalances(summary: Summary) -> Iterator[str]:
    """The oil that came out must be gone from the reservoir, and no other."""
    # From the end of the first step, as the summary does not hold what was in place before it.
    in_place, produced = summary.vector("FOIP")[1:], summary.vector("FOPT")[1:]
    gone, net = in_place[0] - in_place[-1], produced[-1] - produced[0]
    net -= summary.gained("FOIT")[1:].sum() if summary.has("FOIT") else 0
    if abs(gone - net) > BALANCE_OF_PRODUCTION * abs(net) + BALANCE_OF_OIL_IN_PLACE * in_place[0]:
        yield (
            f"it produced {_amount(summary, 'FOPT', net)} of oil, "
            f"but the oil in place fell by {_amount(summary, 'FOPT', gone)}"
        )


def backflows(summary: Summary, wells: WellNames) -> Iterator[str]:
    """Each well that is only ever a producer but injected, or the other way round."""
    wrong_ways: list[tuple[WellType, str, str]] = [
        ("injector", "I", "producer {well} injected"),
        ("producer", "P", "injector {well} produced"),
    ]
    for role, direction, wording in wrong_ways:
        for phase, fluid in _PHASES.items():
            total = f"W{phase}{direction}T"
            if not summary.has(total):
                continue
            allowed = BACKFLOW_TOLERANCE * _throughput(summary, phase) + NEGLIGIBLE
            for well in sorted(wells.never(role).intersection(summary.wells)):
                if (volume := summary.gained(total, well).sum()) > allowed:
                    amount = _amount(summary, total, volume)
                    yield f"{wording.format(well=well)} {amount} of {fluid}"


def check_absent(summary: Summary, phase: str) -> None:
    """A phase that was added for the simulator's sake must have taken no part."""
    held = summary.vector("FOIP").max() or summary.vector("FGIP").max() / GAS_EXPANSION
    for vector in (f"F{phase}IP", f"F{phase}PT"):
        if summary.vector(vector).max() > BACKFLOW_TOLERANCE * held:
            raise SimulationError(
                f"the {_PHASES[phase]} that the Flow from pip needs as a third phase did not stay "
                "out of the reservoir; use the flow program"
            )


def _throughput(summary: Summary, phase: str) -> float:
    """All that the field produced and injected, of gas or of the two liquids."""
    totals = [f"F{p}{way}T" for p in ("G" if phase == "G" else "OW") for way in "PI"]
    return float(sum(summary.gained(total).sum() for total in totals if summary.has(total)))


def _amount(summary: Summary, total: str, volume: float) -> str:
    units = summary.units
    if total[1] == "G":
        return f"{volume / units.gas_volume:,.0f} {units.gas_label}"
    return f"{volume / units.volume:,.0f} {units.volume_label}"


def check_convergence(
    production: Production, plan: WellPlan, unconverged: Collection[str], event_times: Floats
) -> list[str]:
    """Return the ``unconverged`` wells that stopped while they flowed, under an unchanged control.

    Raises ``SimulationError`` if that changes the field's volumes. Flow also fails to converge on a
    well whose control lets nothing flow, which does no harm. ``event_times`` are those of the
    deck's keywords, in seconds from the plan's start.
    """
    times, interrupted = production.times, []
    tables = production.oil, production.water, production.injected, np.abs(production.gas)
    field_totals = np.array([np.diff(times) @ table.sum(axis=1) for table in tables])
    for column, name in enumerate(production.wells):
        if name not in unconverged:
            continue
        rates = np.array([table[:, column] for table in tables])
        is_flowing = rates.sum(axis=0) > FADED * rates.sum(axis=0).max()
        is_shut = np.isnan(production.bhp[:, column])
        is_planned = name in plan.names
        changes = plan.edges if is_planned else np.append(event_times, times[-1])
        for step in np.flatnonzero(is_flowing[:-1] & is_shut[1:]) + 1:
            if np.abs(changes - times[step]).min() <= SAME_CONTROL:
                continue
            # It stays shut until Flow retests it, or the plan's next control step opens it.
            ends = [times[-1], *times[step:-1][~is_shut[step:]]]
            end = min(*ends, *changes[changes > times[step]][: int(is_planned)], times[-1])
            lost = rates[:, step - 1] * (end - times[step])
            if np.any(lost > MAX_LOST_FRACTION * field_totals + NEGLIGIBLE):
                raise SimulationError(
                    f"it shut well {name} from day {times[step] / DAY:g} to day {end / DAY:g} of "
                    "the plan, because the well's equations did not converge"
                )
            interrupted.append(name)
    return interrupted
