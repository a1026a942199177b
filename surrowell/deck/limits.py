"""The limits of a deck's well under the keys of a study, and their merge with a plan's control."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from surrowell.deck.timeline import Timeline
from surrowell.deck.wells import DeckWell
from surrowell.errors import InputError
from surrowell.reservoir.plans.controls import (
    DEFAULT_BHP_LIMIT,
    Control,
    Mode,
    Phase,
    Rate,
    WellType,
)
from surrowell.reservoir.plans.lift import Lift
from surrowell.reservoir.plans.wells import SAME_MOMENT
from surrowell.reservoir.units import DAY, UnitSystem

# The default of an injector's BHP limit is rounded differently in each unit system.
_DEFAULT_BHP_TOLERANCE = 1e-3


def get_rate_key(role: WellType, rate: Rate) -> str:
    if rate.in_reservoir:
        return "reservoir_rate"
    is_default_phase = rate.phase == (Phase.LIQUID if role == "producer" else Phase.WATER)
    return "rate" if is_default_phase else f"{rate.phase}_rate"


def get_deck_limits(well: DeckWell, units: UnitSystem) -> dict[str, float]:
    """The rates and the BHP limit by study key, in the deck's units. A default BHP is omitted."""
    if not (control := well.control):
        return {}
    limits = {
        get_rate_key(control.role, rate): rate.rate
        / units.rate_of(gas=rate.phase == Phase.GAS and not rate.in_reservoir)
        for rate in _get_deck_rates(well)
    }
    return limits | ({"bhp": control.bhp / units.pressure} if has_bhp_limit(control) else {})


def has_bhp_limit(control: Control) -> bool:
    default = DEFAULT_BHP_LIMIT[control.role]
    return not math.isclose(control.bhp, default, rel_tol=_DEFAULT_BHP_TOLERANCE)


def get_replaced_keys(control: Control) -> set[str]:
    """The keys of the deck's limits that a plan's control replaces or removes."""
    keys = {get_rate_key(control.role, rate) for rate in control.rates} | control.replaces
    return keys | {"bhp"} if control.bhp != DEFAULT_BHP_LIMIT[control.role] else keys


def merge_limits(control: Control, well: DeckWell) -> Control:
    """``control`` with each limit of ``well`` that it does not replace. Both have the same role.

    An observed rate is not a limit, so any rate of ``control`` replaces it. A surface rate of an
    injector applies to one fluid only.
    """
    assert well.control
    role, replaced = control.role, get_replaced_keys(control)
    is_injector = role == "injector"
    phase = well.control.phase if is_injector and control.keeps_fluid else control.phase
    inherited = [] if well.is_history and control.rates else _get_deck_rates(well)
    rates = [
        *control.rates,
        *(rate for rate in inherited if get_rate_key(role, rate) not in replaced),
    ]
    if is_injector:
        rates = [r._replace(phase=phase) for r in rates if r.in_reservoir or r.phase == phase]
    (phase, rate, in_reservoir), *limits = rates or [Rate(phase, math.inf)]
    bhp = control.bhp if "bhp" in replaced else well.control.bhp
    merged = Control(role, phase, rate, bhp, in_reservoir, tuple(limits), items=control.items)
    merged = Lift.of(well.control).added_to(merged)
    return replace(merged, rate=0.0) if merged.mode is Mode.SHUT else merged


def apply_default_bhp(control: Control, timeline: Timeline, time: float) -> Control:
    """A control with no BHP limit gets that of FBHPDEF, ``time`` seconds into the plan."""
    defaults = timeline.schedule.default_bhps
    times = [each for each in defaults if each <= timeline.start + time + SAME_MOMENT]
    if not times or "bhp" in get_replaced_keys(control):
        return control
    return replace(control, bhp=defaults[max(times)][control.role])


def is_unlimited(well: DeckWell) -> bool:
    """Whether the deck runs the well on an observed rate with no pressure limit."""
    return bool(
        well.is_history
        and well.control
        and well.status == "OPEN"
        and well.control.mode is not Mode.SHUT
        and not has_bhp_limit(well.control)
    )


def get_forecast_start(timeline: Timeline, *, adds_wells: bool) -> float:
    """The time, in seconds from the plan's start, from which observed rates are out of date.

    A plan that starts on day 0 and adds no well replays the deck, up to the end of its schedule.
    """
    is_replay = timeline.start == 0 and not adds_wells
    return max((timeline.end if is_replay else timeline.history_end) - round(timeline.start), 0)


def find_unlimited_wells(
    timeline: Timeline, duration: float, *, adds_wells: bool = True
) -> dict[str, WellType]:
    """The wells that need a ``bhp`` in a plan of ``duration`` seconds, with their roles."""
    begin = get_forecast_start(timeline, adds_wells=adds_wells)
    return {
        name: well.role
        for _, snapshot in timeline.get_snapshots(begin, duration)
        for name, well in snapshot.wells.items()
        if well.role and is_unlimited(well)
    }


def check_no_unlimited_wells(wells: Mapping[str, WellType], timeline: Timeline) -> None:
    if not wells:
        return
    name, role = next(iter(wells.items()))
    raise InputError(
        f"wells: the deck leaves {', '.join(wells)} on observed rates (WCONHIST or WCONINJH) with "
        f"no pressure limit after its history ends on day {timeline.history_end / DAY:g}. Expected "
        f'a [[wells]] entry with a bhp for each, such as existing = "{name}" and bhp = its '
        f"{'lowest' if role == 'producer' else 'highest'} allowed pressure"
    )


def _get_deck_rates(well: DeckWell) -> list[Rate]:
    assert well.control
    return [*well.control.rates, *_convert_observed_voidage(well)]


def _convert_observed_voidage(well: DeckWell) -> Iterator[Rate]:
    """WCONHIST's mode RESV has no equivalent in WCONPROD, so its surface rate is used."""
    if well.observed:
        water, oil, gas = well.observed
        yield Rate(Phase.LIQUID, water + oil) if water + oil else Rate(Phase.GAS, gas)
