"""What a study must know of its wells' lift before it searches."""

from collections.abc import Iterator, Sequence

from surrowell.arrays import Floats
from surrowell.deck.lift_tables import read_table
from surrowell.deck.names import WellNames
from surrowell.deck.syntax import padded
from surrowell.deck.takeover import deferring_to_deck
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError
from surrowell.field.variables.controls import CONTROLS
from surrowell.field.variables.spec import Controls, WellSpec
from surrowell.field.variables.values import by_step, limits
from surrowell.reservoir.plans.controls import Control, Mode
from surrowell.reservoir.plans.lift import Lift
from surrowell.reservoir.plans.wells import SAME_MOMENT, WellPlan
from surrowell.reservoir.units import UnitSystem


def remarks_on_lift(
    wells: Sequence[WellSpec], plan: WellPlan, timeline: Timeline, units: UnitSystem
) -> Iterator[str]:
    """Raises ``InputError`` for lift gas that could do nothing, or that Flow would overrule."""
    _check_lift_optimization(wells, timeline, plan.edges[-1])
    shared, specs = deferring_to_deck(plan, timeline), {n: w for w in wells for n in w.names}
    for number, name in enumerate(plan.names):
        for role, given in specs[name].roles.items():
            controls = [
                (t, _get_effective_control(name, row[number], timeline, t))
                for t, row in zip(shared.edges, shared.controls, strict=False)
            ]
            lifts = [(time, Lift.of(each)) for time, each in controls if each.role == role]
            if lifts and any(_values(given, "lift_gas")) and not any(each.thp for _, each in lifts):
                raise InputError(f"well {name}: lift_gas does nothing without a thp limit")
            for time, lift in [pair for pair in lifts if pair[1].thp][:1]:
                known = timeline.lift_tables.at(timeline.start + time + SAME_MOMENT, role)
                if keyword := known.get(int(lift.table)):
                    table = read_table(keyword, units)
                    if _values(given, "lift_gas") and table.alq_type != "GRAT":
                        raise InputError(
                            f"well {name}: lift_gas is a rate, so it needs GRAT as item 7 of "
                            f"VFPPROD ({keyword.place}); got {table.alq_type}"
                        )
                    yield from _beyond_the_table(name, given, table.axes)


def _get_effective_control(name: str, control: Control, timeline: Timeline, time: float) -> Control:
    """The deck's own control, while that equals the plan's."""
    if control.mode is not Mode.DECK:
        return control
    return timeline.schedule.at(timeline.start + time + SAME_MOMENT).wells[name].control or control


def _check_lift_optimization(
    wells: Sequence[WellSpec], timeline: Timeline, duration: float
) -> None:
    lifted = {w.name for w in wells if w.existing and _values(w, "lift_gas")}
    known, sources = WellNames(), dict[str, str]()
    for time, keywords in timeline.events.items() if lifted else ():
        for keyword in keywords if time < timeline.start + duration else ():
            known.take(keyword)
            for record in keyword.records if keyword.name == "WLIFTOPT" else ():
                is_optimized = padded(record, 2)[1].upper().startswith("Y")
                if is_optimized or time <= timeline.start:
                    sources |= dict.fromkeys(known.resolve(record[0]), keyword.place * is_optimized)
    for name in (name for name in sorted(lifted) if sources.get(name)):
        raise InputError(
            f"well {name}: WLIFTOPT ({sources[name]}) lets Flow choose its lift gas, which would "
            "overrule lift_gas. Set item 2 of that record to NO, or leave out lift_gas"
        )


def _beyond_the_table(name: str, given: Controls, axes: Sequence[Floats]) -> Iterator[str]:
    for key, axis in zip(("thp", "lift_gas"), (axes[0], *axes[3:]), strict=False):
        values = [value for value in _values(given, key) if value or key != "thp"]
        if values and not axis[0] <= min(values) <= max(values) <= axis[-1]:
            if len(axis) == 1:
                raise InputError(
                    f"well {name}: {key} has no effect, as its lift table has only the {key} "
                    f"{axis[0]:g}. Extend the table, or leave out {key}"
                )
            span = f"{axis[0]:g} to {axis[-1]:g}"
            yield f"well {name}'s {key} leaves its lift table's {span}, which is extrapolated"


def _values(given: Controls, key: str) -> list[float]:
    values = given.by_kind.get(CONTROLS[key], [])
    return [end for value in by_step(values, 1) for end in limits(value)]
