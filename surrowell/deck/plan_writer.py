"""A well plan as the keywords of an ECLIPSE schedule."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import datetime

import numpy as np

from surrowell.deck.syntax import DEFAULT, Keyword
from surrowell.deck.times import MONTHS
from surrowell.reservoir.model import Geology
from surrowell.reservoir.plans.connections import Connections
from surrowell.reservoir.plans.controls import Control, Mode, Phase, Rate
from surrowell.reservoir.plans.wells import SAME_MOMENT, Well, WellPlan
from surrowell.reservoir.units import DAY, UnitSystem

GROUP = "PLAN"
NO_LIMIT = "1e15"
_NO_LIFT = dict.fromkeys(("THP", "VFP", "LIFT"), "0")
# The items of WCONPROD and WCONINJE that hold values, by number, in the words of WELTARG.
_VALUES = {
    "WCONPROD": dict(enumerate("ORAT WRAT GRAT LRAT RESV BHP THP VFP LIFT".split(), start=4)),
    "WCONINJE": dict(enumerate("RATE RESV BHP THP VFP".split(), start=5)),
}


def definitions(
    plan: WellPlan, connections: list[Connections], geology: Geology, groups: list[str]
) -> list[Keyword]:
    """Where the new wells are, and the rules that hold for a well's whole life."""
    heads, orders, completions = [], [], []
    for well, found, group in zip(plan.new_wells, connections, groups, strict=True):
        i, j, _ = (int(axis[0]) + 1 for axis in found.cells)
        first = plan.controls[0][plan.names.index(well.name)]
        produced = "OIL" if geology.holds == "oil" else "GAS"
        phase = produced if well.type == "producer" else injected_word(first.phase, geology)
        # Without crossflow, Flow 2022.10 cannot start a slow injection of CO2, and shuts the well.
        crossflow = "YES" if geology.brine_is_oil and well.type == "injector" else "NO"
        heads.append(f"'{well.name}' '{group}' {i} {j} 1* '{phase}' 2* 'SHUT' '{crossflow}'")
        orders.append(f"'{well.name}' 'INPUT'")
        completions += _completions(well, found, geology.units)
    limits = [
        f"'{well.name}' 2* {well.max_water_cut:.10g} 2* 'WELL'"
        for well in plan.wells
        if _can_water_out(well)
    ]
    return [
        *_keyword("WELSPECS", heads),
        *_keyword("COMPORD", orders),
        *_keyword("COMPDAT", completions),
        *_keyword("WECON", limits),
    ]


def retests(plan: WellPlan, period: int, tested: Collection[str]) -> list[Keyword]:
    """Try each day to reopen a well that could not flow, which Flow would shut for good.

    A well has only one rule of testing, so those that the deck has ``tested`` keep the deck's.
    """
    begun = (name for name in plan.names if plan.taken_over(name) == plan.edges[period])
    names = [name for name in begun if name not in tested]
    return _keyword("WTEST", [f"'{name}' 1 'P'" for name in names])


def controls(
    plan: WellPlan,
    period: int,
    geology: Geology,
    limited: Collection[str] = (),
    stopping: Collection[str] = (),
    retargeted: Mapping[str, Control] = {},
) -> list[Keyword]:
    """The targets and limits of one period.

    A limit or an action of the deck may close the ``limited`` wells. Flow reopens a ``stopping``
    well only if its status changes, so it is shut in the same step before it is opened.
    ``retargeted`` has the deck's control of each well that its takeover must not reopen.
    """
    opened: list[str] = []
    records: dict[str, list[str]] = {"WCONPROD": [], "WCONINJE": [], "WELTARG": [], "WELOPEN": []}
    is_within_a_step = period > 0 and plan.steps[period] == plan.steps[period - 1]
    for number, well in enumerate(plan.wells):
        control, before = plan.controls[period][number], plan.controls[period - 1][number]
        has_previous = period > 0 and not before.by_deck
        if not has_previous and well.name in retargeted:
            before, has_previous = retargeted[well.name], True
        goes_on = has_previous and before.role == "producer"
        stays_open = Mode.SHUT not in (before.mode, control.mode)
        if control.mode is Mode.DECK:
            continue
        if well.closes <= plan.edges[period] + SAME_MOMENT:
            records["WELOPEN"].append(f"'{well.name}' 'SHUT'")
        elif is_within_a_step and control == before:
            continue
        elif has_previous and well.name in limited and _can_retarget(before, control, geology):
            records["WELTARG"] += _format_injection_targets(well.name, control, geology)
        elif control.role == "injector":
            records["WCONINJE"].append(_injection(well.name, control, geology))
            opened.append(well.name)
        elif goes_on and (_can_water_out(well) or (well.name in limited and stays_open)):
            # WCONPROD would reopen it after its shut-in.
            records["WELTARG"] += _new_targets(well.name, before, control, geology)
        else:
            is_retargeted = _can_water_out(well) or well.name in limited
            later = [row[number] for row in plan.controls[period + 1 :] if is_retargeted]
            records["WCONPROD"].append(_production(well, control, later, geology))
            opened.append(well.name)
        for keyword, record in _further_records(well.name, control):
            records.setdefault(keyword, []).append(record)
    keywords = [keyword for name, rows in records.items() for keyword in _keyword(name, rows)]
    return [*(shut(name) for name in opened if name in stopping), *keywords]


def shut(name: str) -> Keyword:
    return Keyword.listing("WELOPEN", [f"'{name}' 'SHUT'"])


def reopen(plan: WellPlan, name: str, period: int, geology: Geology) -> list[Keyword]:
    """Put a shut well back on its control of that period."""
    control = plan.controls[period][plan.names.index(name)]
    if control.mode in (Mode.SHUT, Mode.DECK):
        return []
    # Flow's WELOPEN would leave shut an injector that has no rate and may not crossflow.
    if control.role == "injector":
        return _keyword("WCONINJE", [_injection(name, control, geology)])
    return _keyword("WELOPEN", [f"'{name}' 'OPEN'"])


def time_steps(seconds: Iterable[float]) -> Keyword:
    # Rounded up, as Flow cuts each step to whole seconds, and its dates would slip back a day.
    days = [f"{math.ceil(length / DAY * 1e9) / 1e9:.15g}" for length in seconds]
    rows = (" " + " ".join(days[n : n + 8]) for n in range(0, len(days), 8))
    return Keyword("TSTEP", "\n".join(["TSTEP", *rows, "/\n"]))


def date(moment: datetime) -> Keyword:
    clock = f" {moment:%H:%M:%S}" * (moment.time() != datetime.min.time())
    return Keyword.listing(
        "DATES", [f"{moment.day} {MONTHS[moment.month - 1]} {moment.year}{clock}"]
    )


def rate_in(units: UnitSystem, rate: Rate) -> float:
    """In the unit that a deck's keywords take it."""
    is_gas = rate.phase == Phase.GAS and not rate.in_reservoir
    return rate.rate / units.rate_of(gas=is_gas)


def production_mode(rate: Rate, geology: Geology) -> str:
    if rate.in_reservoir:
        return "RESV"
    # Flow aborts on a liquid rate unless there are both liquids.
    if rate.phase != Phase.GAS and geology.holds != "oil":
        return "ORAT" if geology.brine_is_oil else "WRAT"
    if rate.phase == Phase.LIQUID and not geology.has_water:
        return "ORAT"
    return f"{rate.phase[0].upper()}RAT"


def injected_word(phase: Phase, geology: Geology) -> str:
    return "OIL" if phase == Phase.WATER and geology.brine_is_oil else phase.upper()


def _injection(name: str, control: Control, geology: Geology) -> str:
    targets = _targets(control, geology)
    status = "SHUT" if control.mode is Mode.SHUT else "OPEN"
    fluid, mode = injected_word(control.phase, geology), next(iter(targets))
    return f"'{name}' '{fluid}' '{status}' '{mode}' {_in_order('WCONINJE', targets)}"


def _production(well: Well, control: Control, later: list[Control], geology: Geology) -> str:
    """``later`` are the controls that WELTARG may come to set."""
    targets = _targets(control, geology)
    # WELTARG takes its unit from the item here, and a defaulted one stays metric in any deck.
    for each in later:
        for mode in _targets(each, geology) if each.role == "producer" else ():
            targets.setdefault(mode, _NO_LIFT.get(mode, NO_LIMIT))
    status = "SHUT" if control.mode is Mode.SHUT and not _can_water_out(well) else "OPEN"
    mode = next(iter(targets))
    if mode in ("ORAT", "WRAT", "GRAT") and control.mode is not Mode.SHUT and geology.has_water:
        # Flow 2022.10 fails if a well begins on the rate of a phase that it does not produce.
        mode = "BHP"
    return f"'{well.name}' '{status}' '{mode}' {_in_order('WCONPROD', targets)}"


def _in_order(keyword: str, targets: dict[str, str]) -> str:
    items = [targets.get(mode, DEFAULT) for mode in _VALUES[keyword].values()]
    while items[-1] == DEFAULT:
        items.pop()
    return " ".join(items)


def _further_records(name: str, control: Control) -> Iterator[tuple[str, str]]:
    """One for each other keyword that the control sets items of."""
    for keyword in dict.fromkeys(word for word, *_ in control.items if word not in _VALUES):
        own = {number: f"{value:.10g}" for word, number, value in control.items if word == keyword}
        items = (own.get(number, DEFAULT) for number in range(2, max(own) + 1))
        yield keyword, f"'{name}' {' '.join(items)}"


def _new_targets(name: str, before: Control, control: Control, geology: Geology) -> list[str]:
    # The old targets would stay on as limits.
    lifted = {mode: _NO_LIFT.get(mode, NO_LIMIT) for mode in _targets(before, geology)}
    targets = lifted | _targets(control, geology)
    return [f"'{name}' '{mode}' {target}" for mode, target in targets.items()]


def _can_retarget(before: Control, control: Control, geology: Geology) -> bool:
    """Whether WELTARG can take an open injector from one control to the next. It adds no limit."""
    return (
        before.role == control.role == "injector"
        and before.phase == control.phase
        and {before.mode, control.mode}.isdisjoint((Mode.SHUT, Mode.DECK))
        and _targets(before, geology).keys() == _targets(control, geology).keys()
    )


def _format_injection_targets(name: str, control: Control, geology: Geology) -> list[str]:
    surface_mode = f"{injected_word(control.phase, geology)[0]}RAT"
    return [
        f"'{name}' '{surface_mode if mode == 'RATE' else mode}' {target}"
        for mode, target in _targets(control, geology).items()
    ]


def _targets(control: Control, geology: Geology) -> dict[str, str]:
    """Each rate and the pressure by its control mode. The well begins on the first."""
    rates: dict[str, float] = {}
    has_oil_phase = geology.holds == "oil" or geology.brine_is_oil
    # Flow ignores a deck's limit on oil in a model without that phase.
    for each in (r for r in control.rates if has_oil_phase or r.phase != Phase.OIL or not r.rate):
        mode = production_mode(each, geology)
        mode = "RATE" if control.role == "injector" and mode != "RESV" else mode
        rates[mode] = min(rate_in(geology.units, each), rates.get(mode, math.inf))
    targets = {mode: f"{rate:.10g}" for mode, rate in rates.items()}
    further = {_VALUES[k][n]: f"{value:.10g}" for k, n, value in control.items if k in _VALUES}
    if further.get("THP") == "0":  # which for an injector would be a limit, and not the lack of one
        del further["THP"]
    return targets | {"BHP": f"{control.bhp / geology.units.pressure:.10g}"} | further


def _can_water_out(well: Well) -> bool:
    return well.type == "producer" and well.max_water_cut is not None


def _completions(well: Well, connections: Connections, units: UnitSystem) -> list[str]:
    """A vertical well leaves its index to the simulator. A path states it, as COMPDAT cannot."""
    bore = f"{well.diameter / units.length:.10g} 1* {well.skin:.10g}"
    rows = []
    cells = np.column_stack(connections.cells) + 1
    for (i, j, k), index, travel in zip(cells, connections.index, connections.travel, strict=True):
        if index > 0 or not connections.index.any():
            factor = "1*" if well.path is None else f"{index / units.transmissibility:.8g}"
            direction = "XYZ"[travel.argmax()]
            rows.append(f"'{well.name}' {i} {j} {k} {k} 'OPEN' 1* {factor} {bore} 1* '{direction}'")
    return rows


def _keyword(name: str, records: list[str]) -> list[Keyword]:
    return [Keyword.listing(name, records)] if records else []
