"""What is allowed, but is more likely a slip than meant."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck.timeline import Timeline
from surrowell.field.constraints.site import Site
from surrowell.field.constraints.spec import Constraints
from surrowell.field.variables.spec import Controls, WellSpec
from surrowell.field.variables.values import by_step, limits
from surrowell.reservoir.model import Geology, Reservoir
from surrowell.reservoir.physics.fluids import TabulatedLiquid
from surrowell.reservoir.units import DAY
from surrowell.simulators.base import Accuracy
from surrowell.simulators.flow.schedule import plan_edges
from surrowell.study.reading import inline
from surrowell.study.result import StudyResult
from surrowell.study.spec import StudySpec

MOST_QUIRKS = 3


def remarks_on_wells(spec: StudySpec, geology: Geology) -> Iterator[str]:
    units = geology.units
    initial = geology.mean_pressure / units.pressure
    when = f" on day {spec.schedule.start:g}" if spec.schedule.start else ""
    reservoirs = f"the reservoir's pressure, in {units.pressure_label}: {initial:.0f}{when}"
    is_supported = any("injector" in w.roles for w in spec.wells)
    if isinstance(geology, Reservoir) and isinstance(oil := geology.fluids.oil, TabulatedLiquid):
        lowest, highest = oil.table[0, [0, -1]] / units.pressure
        if initial - highest > highest - lowest:
            yield f"the oil's PVT table ends at {highest:g}, far below {reservoirs}"
    for well in spec.wells:
        if (well.diameter or 0) * units.length > 1:
            yield f"well {well.name} is over a metre wide; diameters are in {units.length_label}"
        is_free_workover = well.is_perforated and well.cost is None and not well.is_paid_for
        if is_free_workover and spec.economics.cost_per_well:
            yield f"perforating {well.name} anew costs nothing; give it a cost"
        lowest = min(_pressures(well.roles.get("producer")), default=0)
        if lowest > initial * (1.5 if is_supported else 1):
            yield f"producer {well.name}'s bhp is above {reservoirs}"
        highest = max(_pressures(well.roles.get("injector")), default=np.inf)
        if highest < 0.75 * initial:
            yield f"injector {well.name}'s bhp is far below {reservoirs}"


def remarks_on_regions(spec: StudySpec, site: Site) -> Iterator[str]:
    tables: list[Constraints | WellSpec] = [spec.constraints, *spec.wells]
    for table in tables:
        on_map = [region for region in table.allowed if region.map_polygon]
        for region in (*on_map, *table.excluded):
            if not (site.columns_of(region) & site.active.any(axis=2)).any():
                where = f". {site.extent_on_map}" * bool(region.map_polygon)
                yield f"no column's centre is in the region {inline(region.as_data()):.80}{where}"
    if spec.constraints.excluded and all(well.existing for well in spec.wells):
        yield "constraints.excluded is for new wells, and the study has none"


def remarks_on_timeline(timeline: Timeline, edges: Floats, accuracy: Accuracy) -> Iterator[str]:
    """``edges`` are the ends of the plan's control steps."""
    quirks = (
        quirk for time, quirk in timeline.schedule.quirks if time < timeline.start + edges[-1]
    )
    yield from islice(quirks, MOST_QUIRKS)
    if not (keyword := timeline.feedback):
        return
    begins = plan_edges(edges, timeline)[:-1].tolist()
    added = [time for time in begins if time < timeline.end and time not in timeline.events]
    why = (
        f"the deck steers its wells by {keyword.name} ({keyword.place}), which Flow applies after "
        "each time step. With added report steps it acts sooner, and the deck's own wells may give "
        "other volumes than in plain Flow"
    )
    if accuracy in ("coarse", "fine"):
        yield f"{why}. To keep the deck's own steps, remove accuracy"
    elif added:
        yield f"{why}. A control step adds one, on day {added[0] / DAY:g}"


def remarks_on_result(result: StudyResult, geology: Geology) -> Iterator[str]:
    if result.figures.get("last_day") == 0:
        yield "the best plan loses money from the start, so the economic limit stops it at once"
    elif result.success and any(w.by_kind for w in result.wells):
        figure = result.holds if result.holds in ("oil", "gas") else "injected_gas"
        if not result.figures.get(figure):
            verb = "injects" if figure == "injected_gas" else "produces"
            yield f"the best plan {verb} no {result.holds}; check the wells' pressures and units"
    # The cross-check's own warning was given before the search.
    yield from result.assessment.model_copy(update={"cross_check": None}).warnings
    if result.arrays:
        peaks = np.fmax.reduce(result.arrays["bhp"]) * geology.units.pressure
        yield from remarks_on_pressures(result.wells, peaks, geology)


def remarks_on_pressures(
    wells: Sequence[WellSpec], peaks: Floats, geology: Geology
) -> Iterator[str]:
    """``peaks`` are the highest simulated pressures in SI units, with the plan's wells first."""
    units = geology.units
    for well, peak in zip(wells, peaks, strict=False):
        controls = well.roles.get("injector")
        if (
            controls
            and controls.by_kind
            and controls.pressure is None
            and peak > 2 * geology.mean_pressure
        ):
            reached = f"{peak / units.pressure:.0f} {units.pressure_label}"
            yield f"{well.name} reaches {reached}; give it a bhp as a limit"


def _pressures(controls: Controls | None) -> list[float]:
    if controls is None or controls.pressure is None:
        return []
    return [end for value in by_step(controls.pressure, 1) for end in limits(value)]
