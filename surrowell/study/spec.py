"""The tables of a study file."""

from collections import Counter
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, model_validator

from surrowell.deck.times import MAX_DAYS
from surrowell.field.constraints.spec import Constraints
from surrowell.field.economics import Economics
from surrowell.field.facilities import Facilities
from surrowell.field.objective import Goal
from surrowell.field.variables.frame import Drilling
from surrowell.field.variables.parameters import Parameters
from surrowell.field.variables.spec import WellSpec
from surrowell.field.variables.values import (
    Count,
    Moment,
    Number,
    Positive,
    Table,
    Texts,
    Whole,
    Word,
    as_number,
)
from surrowell.methods import DEFAULT_METHOD
from surrowell.search.settings import MAX_BATCH_SIZE, MAX_BUDGET
from surrowell.simulators.base import Accuracy
from surrowell.simulators.flow.program import FlowChoice
from surrowell.simulators.flow.simulator import DEFAULT_TIME_LIMIT
from surrowell.study.cluster import ClusterSpec

MAX_SEEDS = 10_000
MAX_STEPS = 1000
SHORTEST_STEP = 0.001
MAX_REALIZATIONS = 1000
MAX_DIP = 10  # degrees
THE_DECK = "deck"
Seed = Annotated[Whole, Field(ge=0)]
Coarsening = Annotated[Positive, Field(ge=1)]
SimulatorName = Annotated[Literal["auto", "builtin", "flow"], Word]


class Generated(Table):
    nx: Count = 50
    ny: Count = 50
    nz: Count = 1
    seed: Seed = 0
    realizations: Annotated[Count, Field(le=MAX_REALIZATIONS)] = 1
    dip: Annotated[Number, Field(ge=0, le=MAX_DIP)] = 0.0


def _held_out(given: Any) -> int | list[str]:
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return names or 0
    if isinstance(given, list) or as_number(given) % 1 or given < 0:
        raise ValueError("should be how many of the last realizations to hold out, or their files")
    return int(given)


class ReservoirSpec(Table):
    deck: str | None = None
    generated: Generated | None = None
    realizations: Texts = []
    numbers: list[Count] = []
    held_out: Annotated[int | list[str], PlainValidator(_held_out)] = 0
    include: str | None = None
    simulator: SimulatorName = "auto"
    accuracy: Annotated[Accuracy, Word] = "default"
    coarsening: Coarsening = 1.0
    keep_wells: StrictBool = False
    restart: StrictBool = True
    command: str | list[str] = "flow"
    flow: Annotated[FlowChoice, Word] = "auto"
    time_limit: Positive = DEFAULT_TIME_LIMIT

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.include and not (self.deck and self.realizations):
            raise ValueError("include needs a deck, and realizations to read in its place")
        if self.deck and self.realizations and not self.include:
            raise ValueError(
                "with a deck and realizations, name the file or folder that they replace as include"
            )
        if isinstance(self.held_out, list) and not self.realizations:
            raise ValueError("held_out names files, so it needs realizations for the search")
        if self.generated and (self.deck or self.realizations):
            raise ValueError("give a deck or generated, not both")
        return self

    def numbered(self, count: int) -> list[int]:
        """The numbers by which the user knows the realizations."""
        return self.numbers or list(range(1, count + 1))


def _steps(given: Any) -> int | list[float] | list[date]:
    if not isinstance(given, list | tuple):
        if as_number(given) % 1 or not 1 <= given <= MAX_STEPS:
            raise ValueError(
                f"should be a whole number from 1 to {MAX_STEPS}, or a list, not {given}"
            )
        return int(given)
    if not 1 <= len(given) <= MAX_STEPS:
        raise ValueError(f"should have from 1 to {MAX_STEPS} steps")
    if any(isinstance(each, date) for each in given):
        if not all(isinstance(each, date) for each in given):
            raise ValueError("should be all lengths in days, or all dates without quotes")
        return list(given)
    lengths = [as_number(each) for each in given]
    if min(lengths) < SHORTEST_STEP:
        raise ValueError(f"each length should be at least {SHORTEST_STEP} days")
    return lengths


class ScheduleSpec(Table):
    days: Annotated[Positive, Field(le=MAX_DAYS)] | None = None
    start: Moment = 0.0
    steps: Annotated[int | list[float] | list[date], PlainValidator(_steps)] = 1

    @property
    def step_count(self) -> int:
        return self.steps if isinstance(self.steps, int) else len(self.steps)


class SearchSpec(Table):
    method: Annotated[str, Word] = DEFAULT_METHOD
    parameters: dict[str, Any] = {}
    budget: Annotated[Count, Field(le=MAX_BUDGET)] = 300
    tolerance: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    seed: Seed = 0
    batch_size: Annotated[Count, Field(le=MAX_BATCH_SIZE)] | None = None
    asynchronous: StrictBool = False
    start_from: Texts = []
    baseline: str | None = None
    reuse: Texts = []
    realizations: Annotated[Literal["one", "all"], Word] | None = None
    guide: Annotated[Literal["builtin", "none"], Word] | None = None
    guide_coarsening: Coarsening | None = None


class CompareSpec(Table):
    methods: Texts = []
    seeds: Annotated[Count, Field(le=MAX_SEEDS)] = 8
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    shared_start: Annotated[Whole, Field(ge=0, le=MAX_BATCH_SIZE)] = 10
    target: Number | None = None


class PlanSpec(Table):
    """Just the wells of a file, their order, and its parameters. It may be a whole study."""

    parameters: Parameters = {}
    wells: list[WellSpec] = []
    drilling: Drilling = Drilling()

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = Counter(
            name if well.existing else name.upper() for well in self.wells for name in well.names
        )
        if repeated := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"wells: two wells are named {repeated[0]}")
        return self


class StudySpec(PlanSpec):
    name: str | None = None
    reservoir: ReservoirSpec = ReservoirSpec()
    schedule: ScheduleSpec = ScheduleSpec()
    economics: Economics = Economics()
    objective: Goal = Goal()
    constraints: Constraints = Constraints()
    facilities: Facilities = Facilities()
    search: SearchSpec = SearchSpec()
    compare: CompareSpec = CompareSpec()
    cluster: ClusterSpec = ClusterSpec(queue="none")

    @model_validator(mode="after")
    def _fits_the_schedule(self) -> Self:
        if not (self.wells or self.reservoir.keep_wells):
            hint = ". For the deck's own, set keep_wells = true" * bool(self.parameters)
            raise ValueError(f"there are no wells; each begins with [[wells]]{hint}")
        has_length = self.schedule.days or isinstance(self.schedule.steps, list)
        if not (has_length or self.reservoir.keep_wells):
            raise ValueError("schedule.days is missing; give the length of production in days")
        if self.search.baseline == THE_DECK and not self.reservoir.keep_wells:
            raise ValueError('search.baseline = "deck" needs keep_wells')
        if self.schedule.start and not self.reservoir.keep_wells:
            raise ValueError(
                "schedule.start is a day in the deck's own schedule, so it needs keep_wells"
            )
        if any(well.existing for well in self.wells) and not self.reservoir.keep_wells:
            raise ValueError("existing names one of the deck's own wells, so it needs keep_wells")
        return self
