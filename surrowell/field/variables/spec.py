"""Wells as a study states them, in the deck's units."""

from dataclasses import astuple
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails

from surrowell.deck.formula_limits import LIMIT_KEYS
from surrowell.errors import InputError
from surrowell.field.variables.controls import CONTROLS, ControlKind
from surrowell.field.variables.conversion import in_si_units
from surrowell.field.variables.values import (
    Azimuth,
    Cell,
    ControlValue,
    Coordinate,
    Count,
    Inclination,
    Length,
    Number,
    Positive,
    Range,
    Table,
    When,
    Whole,
    Word,
    as_plain,
    by_step,
)
from surrowell.reservoir.geometry.map_axes import ON_THE_GRID, MapAxes
from surrowell.reservoir.plans.controls import Phase, WellType
from surrowell.reservoir.plans.wells import Well, check_well_name
from surrowell.reservoir.units import UnitSystem

MAX_WELLS = 500
MAX_PIECES = 50
Name = Annotated[str, BeforeValidator(lambda v: v.strip() if isinstance(v, str) else v)]
Polygon = Annotated[list[tuple[Number, Number]], Field(min_length=3)]
_FLUIDS = "water", "gas"
_PLACING = "i j zone heel toe segments branches allowed excluded diameter count".split()


def _fluid(given: Any) -> str | list[str]:
    if isinstance(given, list | tuple) and all(isinstance(word, str) for word in given):
        return [str(_fluid(word)) for word in given]
    if not isinstance(given, str) or given.strip().lower() not in _FLUIDS:
        raise ValueError(f'should be "water" or "gas", or one of them a step, not {given!r:.60}')
    return given.strip().lower()


def _parse_limit_keys(given: Any) -> tuple[str, ...]:
    keys = given if isinstance(given, list | tuple) else [given]
    for key in (key for key in keys if key not in LIMIT_KEYS.values()):
        raise ValueError(
            f"expected some of {', '.join(LIMIT_KEYS.values())}, got {key!r:.60}"
            + "; thp = 0 removes the THP limit" * (key == "thp")
        )
    return tuple(sorted(set(keys)))


class Controls(Table):
    """Besides its fields, it has a key and an attribute for each row of ``CONTROLS``."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ControlValue] = Field(init=False)

    fluid: Annotated[str | list[str], BeforeValidator(_fluid)] | None = None
    lift_table: Count | None = None
    group: Annotated[Name, Field(min_length=1)] | None = None
    remove_limits: Annotated[tuple[str, ...], BeforeValidator(_parse_limit_keys)] = ()

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*CONTROLS, *cls.model_fields]

    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key in (key for key in given if key not in CONTROLS and key not in cls.model_fields):
            fault = InitErrorDetails(type="extra_forbidden", loc=(str(key),), input=given[key])
            raise ValidationError.from_exception_data(cls.__name__, [fault])
        return {key: each for key, each in given.items() if each is not None or key not in CONTROLS}

    if not TYPE_CHECKING:  # or every misspelt attribute would pass

        def __getattr__(self, name: str) -> Any:
            return self.model_extra.get(name) if name in CONTROLS else super().__getattr__(name)

    @property
    def by_kind(self) -> dict[ControlKind, ControlValue]:
        """Those that are given."""
        given = self.__pydantic_extra__
        return {kind: given[key] for key, kind in CONTROLS.items() if given.get(key) is not None}

    @property
    def pressure(self) -> ControlValue | None:
        return self.__pydantic_extra__.get("bhp")

    def as_data(self) -> dict[str, Any]:
        return {kind.key: as_plain(each) for kind, each in self.by_kind.items()} | super().as_data()

    def fluids(self, steps: int) -> list[Phase]:
        return [Phase(word) for word in by_step(self.fluid or Phase.WATER, steps)]

    def applies(self, kind: ControlKind, role: WellType, steps: int) -> list[bool]:
        """By step. An injector's rate is for its steps with water, and gas_rate for the others."""
        return [kind.applies(role, fluid) for fluid in self.fluids(steps)]

    def has_target(self, role: WellType) -> bool:
        return any(kind.is_target(role) for kind in self.by_kind)

    def check_role(self, role: WellType, *, has_the_decks: bool) -> None:
        """With ``has_the_decks``, it may leave its rates and pressure to the deck."""
        for value in by_step(self.by_kind.get(CONTROLS["thp"]), 1):
            if isinstance(value, Range) and value.min == 0 < value.max:
                raise ValueError("a thp of 0 stands for no limit, so a range must begin above 0")
        if role == "producer" and self.fluid:
            raise ValueError("fluid is what an injector injects")
        for key in (kind.key for kind in self.by_kind if kind.key in self.remove_limits):
            raise ValueError(f"remove_limits has {key}, which is also given; expected only one")
        fluids, rates = self.fluids(1), {Phase.WATER: "rate", Phase.GAS: "gas_rate"}
        for kind in self.by_kind:
            if not kind.item(role):
                raise ValueError(
                    f"{'a' if role == 'producer' else 'an'} {role} has no {kind.key}"
                    + "; give it a rate or a gas_rate" * kind.is_target("producer")
                )
            if not any(self.applies(kind, role, 1)):
                raise ValueError(
                    f"{kind.key} is for the steps with {kind.fluid}; set fluid = "
                    f'"{kind.fluid}", or for {fluids[0]}, give a {rates[fluids[0]]}'
                )
        is_limited = (has_the_decks and not (self.fluid and self.has_target(role))) or (
            self.__pydantic_extra__.get("thp")
        )
        for fluid in fluids if self.by_kind and not is_limited else ():
            if not any(kind.is_target(role) and kind.applies(role, fluid) for kind in self.by_kind):
                steps = f"its steps with {fluid} need" if role == "injector" else "needs"
                raise ValueError(f"{steps} a {rates[fluid]} or a bhp")


class Point(Table):
    """In the grid's own coordinates, or on the map."""

    x: Coordinate | None = None
    y: Coordinate | None = None
    map_x: Coordinate | None = None
    map_y: Coordinate | None = None
    depth: Coordinate | None = None

    @model_validator(mode="after")
    def _has_one_frame(self) -> Self:
        if self.is_on_map and (self.x, self.y) != (None, None):
            raise ValueError("give x and y, or map_x and map_y, but not some of each")
        return self

    @property
    def is_on_map(self) -> bool:
        return (self.map_x, self.map_y) != (None, None)


class Segment(Table):
    length: Length
    azimuth: Azimuth = Range(min=0, max=360)
    inclination: Inclination = Range(min=0, max=180)


class Branch(Segment):
    at: Length


class Region(Table):
    """A box of columns, or those whose centres lie in a polygon: of (i, j), or on the map."""

    i: Cell | None = None
    j: Cell | None = None
    polygon: Polygon | None = None
    map_polygon: Polygon | None = None


class WellSpec(Controls):
    """A deck's own well has its ``name`` from ``existing``, and its type from the deck."""

    name: Name
    type: Annotated[Literal["producer", "injector", "either"], Word] | None = None
    existing: Name | Annotated[list[Name], Field(min_length=1)] | None = None
    undrilled: StrictBool = False
    count: Annotated[Whole, Field(ge=1, le=MAX_WELLS)] = 1
    optional: StrictBool = False
    i: Cell | None = None
    j: Cell | None = None
    top: Cell | None = None
    bottom: Cell | None = None
    zone: Annotated[Literal["oil", "gas"], Word] | None = None
    heel: Point | None = None
    toe: Point | None = None
    segments: Annotated[list[Segment], Field(max_length=MAX_PIECES)] = []
    branches: Annotated[list[Branch], Field(max_length=MAX_PIECES)] = []
    allowed: list[Region] = []
    excluded: list[Region] = []
    diameter: Positive | None = None
    skin: Number = 0.0
    max_water_cut: Annotated[Number, Field(gt=0, le=1)] | None = None
    as_producer: Controls | None = None
    as_injector: Controls | None = None
    opens: When | None = None
    closes: When | None = None
    converts: When | None = None
    drilling_days: Positive | None = None
    cost: Annotated[Number, Field(ge=0)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_named_by_the_deck(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("existing") is None:
            return given
        name = ", ".join(str(each).strip() for each in by_step(given["existing"], 1))
        if not name or given.get("name", name) != name:
            raise ValueError("existing gives the name of one of the deck's wells, in place of name")
        return given | {"name": name}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_existing() if self.existing else self._check_new()
        if self.type is None:  # the rest is checked once the deck has given the type
            return self
        if self.type == "injector" and self.max_water_cut is not None:
            raise ValueError("max_water_cut is for producers")
        if self.converts is not None and not (self.type == "producer" and self.as_injector):
            raise ValueError(
                "converts is for a producer, with its later controls under as_injector"
            )
        if self.type != "either" and (
            self.as_producer or (self.as_injector and self.converts is None)
        ):
            raise ValueError(
                'as_producer and as_injector are for type = "either"; or as_injector with converts'
            )
        if self.type == "either" and not (
            self.as_producer and self.as_injector and not (self.by_kind or self.fluid)
        ):
            raise ValueError(
                'type = "either" takes its rate and bhp from as_producer and as_injector'
            )
        for role, given in self.roles.items():
            given.check_role(role, has_the_decks=given is self and bool(self.existing))
            if not (given.by_kind or (given is self and (self.follows_deck or self._is_changed))):
                raise ValueError("needs a rate, a bhp or both")
        return self

    def _check_new(self) -> None:
        check_well_name(self.names[-1])
        if self.type is None:
            raise ValueError('type is missing; it is "producer", "injector" or "either"')
        if self.undrilled:
            raise ValueError("undrilled is for one of the deck's own wells, named by existing")
        if any(table.remove_limits for table in self.tables):
            raise ValueError("remove_limits is for one of the deck's own wells, named by existing")
        columns = self.i, self.j, self.top, self.bottom, self.zone
        if self.segments and self.toe:
            raise ValueError("a toe ends a straight well, so give a toe or segments, not both")
        if self.has_path and any(value is not None for value in columns):
            raise ValueError(
                f"a well with {'a toe' if self.toe else 'segments'} is placed by its heel, "
                "not i, j, top or bottom, or a zone"
            )
        if not self.has_path and (self.heel or self.branches):
            raise ValueError("a well with a heel or branches needs segments, or a toe")

    def _check_existing(self) -> None:
        for key in (key for key in self.as_data() if key in _PLACING):
            raise ValueError(f"the deck places and completes its own wells, so leave out {key}")
        if self.skin and not self.is_perforated:
            raise ValueError("the deck places and completes its own wells, so leave out skin")
        if self.type == "either":
            raise ValueError("to turn one of the deck's producers into an injector, use converts")
        if self.max_water_cut and not self.by_kind:
            raise ValueError(
                "the deck's controls would reopen it, so max_water_cut needs a rate or a bhp"
            )
        if not self.undrilled and (
            self.drilling_days or (self.optional and not self.is_perforated)
        ):
            raise ValueError(
                "it is already drilled. To shut it, use closes; if the deck only describes it, "
                "set undrilled = true"
            )

    def as_data(self) -> dict[str, Any]:
        data = super().as_data()
        return {key: value for key, value in data.items() if not (key == "name" and self.existing)}

    def fluids(self, steps: int) -> list[Phase]:
        keys = {kind.key for kind in self.by_kind}
        if self.existing and not self.fluid and keys & {"rate", "gas_rate"} == {"gas_rate"}:
            return [Phase.GAS] * steps  # the rate is for the times at which the deck injects gas
        return super().fluids(steps)

    @property
    def names(self) -> list[str]:
        return (
            [self.name] if self.count == 1 else [f"{self.name}{n + 1}" for n in range(self.count)]
        )

    @property
    def is_paid_for(self) -> bool:
        """Whether the plan drills it."""
        return self.undrilled or not self.existing

    @property
    def follows_deck(self) -> bool:
        """Whether it keeps the deck's own controls, until it is closed or converted."""
        ends = self.closes is not None or self.converts is not None
        return ends and not (self.is_paid_for or self._is_changed)

    @property
    def _is_changed(self) -> bool:
        """Whether the plan does more to one of the deck's wells than close or convert it."""
        changes = self.undrilled, self.is_perforated, self.by_kind, self.lift_table
        return bool(self.existing) and any(
            (*changes, self.group, self.remove_limits, self.opens is not None)
        )

    @property
    def is_perforated(self) -> bool:
        return bool(self.existing) and (self.top, self.bottom) != (None, None)

    @property
    def has_path(self) -> bool:
        return bool(self.segments or self.toe)

    @property
    def tables(self) -> list[Controls]:
        return [each for each in (self, self.as_producer, self.as_injector) if each]

    @property
    def roles(self) -> dict[WellType, Controls]:
        """The controls for each type that the well may take."""
        assert self.type
        if self.type == "either":
            assert self.as_producer and self.as_injector
            return {"producer": self.as_producer, "injector": self.as_injector}
        return (
            {self.type: self, "injector": self.as_injector}
            if self.as_injector
            else {self.type: self}
        )

    def left_out(self) -> WellSpec | None:
        """What stands for it in a plan without it. The deck might open a well of its own."""
        if not self.existing:
            return None
        fluid = self.fluid if self.type == "injector" else None
        return WellSpec(
            name=self.name, type=self.type, existing=self.existing, closes=0, fluid=fluid
        )

    def to_well(
        self, units: UnitSystem, steps: int | None = None, axes: MapAxes = ON_THE_GRID
    ) -> Well:
        """The well in SI units. Every value must be fixed."""
        return in_si_units(self.as_data() | {"name": self.name}, units, steps, axes)


def add_control(kind: ControlKind) -> None:
    """Let the wells of every study that is loaded from now on have another kind of control.

    Parameters
    ----------
    kind : ControlKind
        Its row. Add it again in any program that opens such a study, or the folder of its run.
    """
    if kind.key in dir(WellSpec) or kind.key in WellSpec.model_fields:
        raise InputError(f"a well's {kind.key} already means something else")
    if astuple(CONTROLS.setdefault(kind.key, kind)) != astuple(kind):
        raise InputError(f"there is already another control named {kind.key}")
