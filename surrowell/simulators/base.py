"""What every simulator offers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import numpy as np

from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError
from surrowell.reservoir.model import AnyReservoir, Geology
from surrowell.reservoir.plans.controls import Phase
from surrowell.reservoir.plans.wells import ExistingWell, WellPlan
from surrowell.reservoir.production import Production
from surrowell.simulators.plan_checks import check_names, check_plan

# "deck" is for Flow alone: no report steps are added to those of the deck and the plan.
Accuracy = Literal["coarse", "default", "fine", "deck"]
# Steps are equal in time ** GRADING, so short at first, while the wells' surroundings flood.
GRADING = 0.6
# Where gas is injected, the gas that is sold can be a small difference of two large volumes. On a
# cycled field, the two simulators' were 27% apart at "fine", and 4% with five times the steps.
GAS_REFINEMENT = 5


class StartingState(NamedTuple):
    """``closed`` are the deck's wells that its history left closed, though it has them open.

    ``inoperable`` are those of them that could not flow, which a well test may reopen.
    """

    reservoir: AnyReservoir
    closed: frozenset[str] = frozenset()
    inoperable: frozenset[str] = frozenset()


class Simulator(ABC):
    """What a study needs of a simulator of one realization.

    Only ``geology`` and ``run`` must be given. An object need not inherit from this class, and
    gets the defaults below for any member that it lacks. With several jobs it is sent to the
    workers, so it must survive ``cloudpickle``.

    Attributes
    ----------
    geology : Geology
        The rock and its oil when a plan starts, such as a ``Reservoir``.
    description : str, default=the name of its class
        Its name in the report. A run is not resumed or reused under another.
    version : str, default=""
        If it is given, a run is not resumed or reused under another.
    vectors : collection of str, default=()
        The keywords of the summary vectors that it puts in ``Production.reported``.
    is_costly : bool, default=False
        Whether the built-in simulator is so much quicker that it should guide the search, and
        what-if simulations should wait until they are asked for.
    has_gas : bool, default=whether the geology has any
        Whether wells may be given controls of gas.
    deck : DeckText or None, default=None
        The deck that it runs.
    timeline : Timeline, default=an empty one
        The deck's own schedule, if it keeps that. Take this and ``deck`` from a ``FlowSimulator``.
    history_obstacle : str, default=""
        Why it simulates the deck's history again for every plan, if it does.
    """

    geology: Geology
    version = ""
    vectors: Collection[str] = ()
    is_costly = False
    deck: DeckText | None = None
    timeline = Timeline()
    history_obstacle = ""
    declares_phases = False  # whether has_gas and the geology list every phase that it models
    uses_flow = False  # whether Flow runs its plans, or gave it its model

    @cached_property
    def description(self) -> str:
        return type(self).__name__

    @cached_property
    def has_gas(self) -> bool:
        return bool(self.geology.gas_oil_ratio or np.any(self.geology.gas_saturation))

    @cached_property
    def existing_wells(self) -> Sequence[ExistingWell]:
        return self.timeline.schedule.existing(self.geology.rock.active)

    @abstractmethod
    def run(self, plan: WellPlan, *, maps: bool | int = False) -> Production:
        """Simulate a plan. Raise ``SimulationError`` if it fails, or ``MachineError`` if any would.

        Parameters
        ----------
        plan : WellPlan
            The wells and their controls. The production lists these wells first, in their order.
        maps : bool or int, default=False
            Whether the cells' state is wanted at every time step, or at how many times. Without
            maps in the production, the report leaves out its pictures of the oil.
        """

    def check_plan(self, plan: WellPlan) -> None:
        """Raise ``InputError`` for a plan that it cannot run. A study asks before it searches.

        Parameters
        ----------
        plan : WellPlan
            One that the study allows.
        """
        phases = {Phase.GAS: self.has_gas, Phase.WATER: self.geology.has_water}
        phases[Phase.OIL] = self.geology.holds == "oil"
        check_plan(plan, self.timeline, [each for each, is_there in phases.items() if not is_there])

    def check_names(self, names: Sequence[str]) -> None:
        check_names(names, self.timeline)

    def check_vectors(self, wanted: Sequence[str], plan: WellPlan) -> None:  # noqa: B027
        """Raise ``InputError`` for a vector that it will not report, though it lists the keyword.

        Parameters
        ----------
        wanted : sequence of str
            Names or patterns, such as ``RPR:3`` or ``WTHP:*``.
        plan : WellPlan
            One that the study allows.
        """

    def remarks(self, plan: WellPlan) -> Iterable[str]:
        """Warnings to give once, before a search.

        Parameters
        ----------
        plan : WellPlan
            One that the study allows.
        """
        return ()

    def keep_logs_in(self, folder: Path | None) -> None:  # noqa: B027
        """Be told where the logs of failed simulations belong.

        Parameters
        ----------
        folder : path or None
            It may not exist yet. It is None if the run has no folder.
        """

    def starting_state(self) -> StartingState:
        """What the built-in simulator starts from as its guide. By default, the geology."""
        if not isinstance(self.geology, AnyReservoir):
            raise InputError(f"the geology of {self.description} does not describe its fluids")
        return StartingState(self.geology)


def check_accuracy(accuracy: str) -> None:
    if accuracy not in get_args(Accuracy):
        raise InputError(f"accuracy is one of {', '.join(get_args(Accuracy))}, not {accuracy!r}")


def refinement(accuracy: Accuracy, plan: WellPlan, timeline: Timeline) -> int:
    """By what a plan multiplies the number of steps that its accuracy usually has."""
    if accuracy != "fine":
        return 1
    of_deck = (w.control for each in timeline.schedule.snapshots for w in each.wells.values())
    controls = chain(*plan.controls, filter(None, of_deck))
    injects_gas = any(c.role == "injector" and c.phase == Phase.GAS for c in controls)
    return GAS_REFINEMENT if injects_gas else 1
