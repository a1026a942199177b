"""Where the deck's own wells are, if that depends on the realization or on parameters."""

from collections.abc import Sequence
from itertools import chain

from surrowell.deck.template import FilledDeck
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError, without_warnings
from surrowell.field.constraints.site import MovingWells, Obstacles
from surrowell.field.variables.parameters import ParameterLayout
from surrowell.reservoir.plans.wells import ExistingWell, ParameterValues
from surrowell.simulators.base import Simulator
from surrowell.simulators.parametric import Parametric
from surrowell.study.parameter_checks import generate_trial_decks
from surrowell.study.spec import StudySpec

_LOCATION_KEYWORDS = "WELSPECS", "COMPDAT"
_Columns = dict[str, frozenset[tuple[int, int]]]


def find_obstacles(spec: StudySpec, simulators: Sequence[Simulator]) -> Obstacles:
    """The deck's wells to which ``min_spacing`` applies, in all the realizations."""
    if not (spec.constraints.min_spacing and spec.reservoir.keep_wells):
        return Obstacles([])
    has_new_wells = any(not well.existing for well in spec.wells)
    for keyword in simulators[0].timeline if has_new_wells else ():
        if keyword.name == "COMPTRAJ":
            raise InputError(
                f"constraints.min_spacing needs the cells of the deck's wells, but {keyword.place} "
                "connects a well by COMPTRAJ. Use COMPDAT, or constraints.excluded instead"
            )
    moving = _find_moving_wells(spec, simulators[0])
    wells = (well for simulator in simulators for well in simulator.existing_wells)
    fixed = (well for well in wells if not (moving and well.name in moving.names))
    return Obstacles(list({well.cells.tobytes(): well for well in fixed}.values()), moving)


def _find_moving_wells(spec: StudySpec, simulator: Simulator) -> MovingWells | None:
    """None unless a parameter changes the columns of one of the deck's wells."""
    if not isinstance(simulator, Parametric):
        return None
    nominal, layout = simulator.filled, ParameterLayout(spec.parameters)
    locator = _WellLocator(nominal, simulator)
    names = set(nominal.template.selectors)
    for deck in chain([nominal], generate_trial_decks(nominal, layout)):
        locations = {keyword.place for keyword in deck if keyword.name in _LOCATION_KEYWORDS}
        lines = (line for location, line in deck.trace.data_lines if location in locations)
        names.update(name for line in lines for name in line.parameters)
    # A cell index is an integer, so a continuous parameter cannot move a well.
    if not (parameters := sorted(names & layout.domains.keys())):
        return None
    nominal_columns, moving = _get_columns(simulator.existing_wells), set[str]()
    for values in nominal.template.variants:
        if wells := locator(values):
            moving.update(name for name, _ in _get_columns(wells).items() ^ nominal_columns.items())
    return MovingWells(frozenset(moving), parameters, locator) if moving else None


class _WellLocator:
    def __init__(self, nominal: FilledDeck, simulator: Simulator) -> None:
        self._nominal, self._active = nominal, simulator.geology.rock.active

    def __call__(self, values: ParameterValues) -> Sequence[ExistingWell]:
        try:
            with without_warnings():
                deck = self._nominal.template.filled({**self._nominal.values, **values})
                return Timeline.read(deck).schedule.existing(self._active)
        except InputError:  # the simulation of such a plan fails, and reports the cause
            return []


def _get_columns(wells: Sequence[ExistingWell]) -> _Columns:
    return {well.name: frozenset((i, j) for i, j, _ in well.cells.tolist()) for well in wells}
