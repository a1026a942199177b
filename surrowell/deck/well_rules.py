"""What OPM's schedule knows of a well, but does not show to Python.

It shows each target's value, but not which targets are in force, nor a history's pressure limit,
nor economic limits, tests or efficiency. These follow opm-common 2026.04, in ``Schedule/Well``:
WellProductionProperties.cpp, WellInjectionProperties.cpp and the keyword handlers beside them.
"""

import math
from copy import copy
from dataclasses import dataclass, field, replace

from surrowell.deck.names import ROLES
from surrowell.deck.obstacles import Obstacle
from surrowell.deck.syntax import DEFAULT, Record, as_count, as_number
from surrowell.deck.wells import DeckWell
from surrowell.errors import InputError
from surrowell.reservoir.plans.controls import DEFAULT_BHP_LIMIT, EconomicLimits, Phase, WellType
from surrowell.reservoir.plans.lift import Lift
from surrowell.reservoir.units import DAY, FIELD, UnitSystem

# The decks' words for a producer's control modes, and for what is injected.
PRODUCED = {"ORAT": Phase.OIL, "WRAT": Phase.WATER, "GRAT": Phase.GAS, "LRAT": Phase.LIQUID}
INJECTED = {"WATER": Phase.WATER, "WAT": Phase.WATER, "GAS": Phase.GAS}
FOLLOWED_MODES = (*PRODUCED, "RESV", "BHP")
FORMULA = "controls by a formula"
_LIFT_MODES = {"THP": "thp", "VFP": "table", "LIFT": "gas"}


class UnsupportedError(Exception):
    """A record of the schedule that the built-in simulator cannot follow at all."""


def is_formula(word: str) -> bool:
    return word[:1].isalpha()


def given_number(word: str, unit: float = 1.0, default: float = 0.0) -> float:
    """An item of a record, in SI units."""
    if is_formula(word):
        raise UnsupportedError(FORMULA)
    return default if word == DEFAULT else as_number(word) * unit


def _lift_value(word: str) -> float:
    return math.nan if is_formula(word) else given_number(word)


@dataclass
class Defaults:
    """What holds for every well: FBHPDEF's limits on pressure, and the mode that WHISTCTL sets."""

    units: UnitSystem
    bhp: dict[WellType, float] = field(default_factory=DEFAULT_BHP_LIMIT.copy)
    history_mode: str = "NONE"
    history_mode_changes: int = 0

    def take(self, keyword: str, record: Record) -> None:
        if keyword == "WHISTCTL":
            mode = "NONE" if record[0] == DEFAULT else record[0].upper()
            self.history_mode_changes += mode != self.history_mode
            self.history_mode = mode
        else:
            for (role, usual), word in zip(DEFAULT_BHP_LIMIT.items(), record, strict=False):
                self.bhp[role] = given_number(word, self.units.pressure, usual)


class WellRules:
    """One well, as each record leaves it.

    Attributes
    ----------
    well : all that is known of it without OPM
    mode : the control mode that its last control keyword named
    in_force : for each role, the modes whose rates limit it
    history_bhp : for each role, its limit on pressure in a history
    lift : for each role, its limit at the tubing head, its lift table and its lift gas
    source : the place and the name of the last keyword that steered it
    """

    def __init__(self, defaults: Defaults) -> None:
        self.well, self._defaults, self._units = DeckWell(), defaults, defaults.units
        self.role: WellType | None = None
        self.fluid, self.mode = Phase.WATER, ""
        self.in_force: dict[WellType, set[str]] = {"producer": set(), "injector": set()}
        self.history_bhp = defaults.bhp.copy()
        self.lift: dict[WellType, Lift] = {"producer": Lift(), "injector": Lift()}
        self.source = "", ""
        self._in_metric_units: set[str] = set()
        self._history_mode_changes = defaults.history_mode_changes
        self._observed_bhp = {"producer": 0.0, "injector": 0.0}

    def copy(self) -> WellRules:
        twin = copy(self)
        twin.in_force = {role: set(modes) for role, modes in self.in_force.items()}
        twin.history_bhp, twin.lift = dict(self.history_bhp), dict(self.lift)
        return twin

    def misread_mode(self, keyword: str, record: Record) -> str:
        """The mode whose value, in a record just taken, Flow reads in the wrong units; or none."""
        if keyword == "WELTARG" and self.role == "producer":
            mode, word = record[1].upper(), record[2]
        elif keyword == "WCONHIST" and self.mode == "LRAT":  # which takes the oil rate's unit
            mode, word = self.mode, record[4]
        else:
            return ""
        return mode * (mode in self._in_metric_units and word not in (DEFAULT, "0"))

    def pop_conversion_quirks(self, name: str) -> list[str]:
        """A warning if WHISTCTL changed its mode since this injector's last control or this call.

        Flow then converts the well (WellKeywordHandlers.cpp, handleWHISTCTL).
        """
        is_converted = self._history_mode_changes != self._defaults.history_mode_changes
        self._history_mode_changes = self._defaults.history_mode_changes
        if not (is_converted and self.role == "injector"):
            return []
        return [
            f"{self.source[0]}: a later WHISTCTL {self._defaults.history_mode} makes Flow convert "
            f"the injector {name} to a producer, whereas the built-in simulator keeps it "
            "injecting. Repeat the injector's control after that WHISTCTL"
        ]

    def take(self, keyword: str, record: Record, place: str) -> None:
        if keyword in (*ROLES, "WELTARG", "WELOPEN"):
            self.source = place, keyword
        match keyword:
            case "WELSPECS":
                self._define(record)
            case "WCONPROD":
                self._produce(record)
            case "WCONHIST":
                self._produce_as_observed(record)
            case "WCONINJE":
                self._inject(record)
            case "WCONINJH":
                self._inject_as_observed(record)
            case "WELTARG":
                self._retarget(record[1].upper(), record[2])
            case "WTMULT" if is_formula(record[2]):
                raise UnsupportedError(FORMULA)
            case "WTMULT" if name := _LIFT_MODES.get(record[1].upper()):
                self._set_lift(name, getattr(self._lift, name) * _lift_value(record[2]))
            case "WELOPEN" if all(word == DEFAULT for word in record[2:]):
                self._tell(record[1])
            case "WELOPEN" if record[1].upper() == "AUTO":
                raise UnsupportedError("a connection that opens automatically")
            case "WEFAC":
                self.well = replace(self.well, uptime=given_number(record[1], default=1.0))
            case "WECON":
                self._limit(record)
            case "WTEST":
                self._test(record)

    def _define(self, record: Record) -> None:
        table = as_count(record[10])
        self.well = replace(
            self.well,
            stops=record[8].upper() == "STOP",
            crossflows=record[9].upper() != "NO",
            pvt_table=table - 1 if table else None,
        )

    def _produce(self, record: Record) -> None:
        self._begin("producer", record[1], record[2], is_history=False)
        rates = dict(zip(FOLLOWED_MODES[:-1], record[3:], strict=False))
        self.in_force["producer"] = self._given(rates, record[8], *record[9:12])
        self._note_defaulted(rates)

    def _produce_as_observed(self, record: Record) -> None:
        mode = self._defaults.history_mode
        mode = mode if mode in FOLLOWED_MODES else record[2].upper()
        self._begin_history("producer", record[1], mode, observed_bhp=record[9])
        self.in_force["producer"] = {mode} - {"BHP"}
        if mode not in FOLLOWED_MODES:
            self._lack(f"the control mode {mode} in item 3")
        self._observe_lift(table=record[6], gas=record[7])
        self._note_defaulted(dict(zip(PRODUCED, [*record[3:6], record[3]], strict=True)))

    def _inject(self, record: Record) -> None:
        self._begin("injector", record[2], record[3], is_history=False)
        rates = {"RATE": record[4], "RESV": record[5]}
        self.in_force["injector"] = self._given(rates, record[6], *record[7:9])
        self._choose_fluid(record[1])

    def _inject_as_observed(self, record: Record) -> None:
        """It adds to the limits that the well had as an injector, and takes none away."""
        mode = "BHP" if record[11].upper() == "BHP" else "RATE"
        self._begin_history("injector", record[2], mode, observed_bhp=record[4])
        self.in_force["injector"] |= {mode} - {"BHP"}
        self._observe_lift(table=record[6])
        self._choose_fluid(record[1])

    def _retarget(self, mode: str, word: str) -> None:
        """A producer gains the limit. An injector's only changes, if it is in force."""
        role = self.role or "producer"
        if mode in _LIFT_MODES and (mode != "THP" or role == "producer" or self._lift.thp):
            self._set_lift(_LIFT_MODES[mode], _lift_value(word))
        if is_formula(word):
            self._lack(FORMULA)
        elif mode not in (*FOLLOWED_MODES, *_LIFT_MODES):
            self._lack("guide rates" if mode == "GUID" else f"a target of {mode}")
        elif mode == "BHP" and self.well.is_history:
            self.history_bhp[role] = given_number(word, self._units.pressure)
        elif role == "producer" and mode in FOLLOWED_MODES[:-1]:
            self.in_force[role].add(mode)

    def _limit(self, record: Record) -> None:
        units, workover = self._units, record[6].upper()
        oil, liquid = (given_number(record[item], units.rate) for item in (1, 13))
        gas, cut = given_number(record[2], units.gas_rate), given_number(record[3])
        ratio = given_number(record[4], units.gas_ratio)
        if (cut or ratio) and workover not in (DEFAULT, "NONE", "WELL"):
            raise UnsupportedError("economic limits that shut connections")
        if (oil or gas or liquid) and record[9].upper() not in (DEFAULT, "RATE"):
            raise UnsupportedError("economic limits on a well's potential")
        cut, ratio = (
            each if each > 0 and workover == "WELL" else math.inf for each in (cut, ratio)
        )
        self.well = replace(self.well, economic=EconomicLimits(cut, ratio, oil, gas, liquid))

    def _test(self, record: Record) -> None:
        reasons = "" if record[2] == DEFAULT else record[2].upper()
        interval = given_number(record[1], DAY) if "P" in reasons else math.inf
        self.well = replace(self.well, retest=interval)
        if "E" in reasons:
            raise UnsupportedError("testing wells that an economic limit has shut")

    def _begin(self, role: WellType, status: str, mode: str, *, is_history: bool) -> None:
        self.role, self.mode = role, mode.upper()
        self._history_mode_changes = self._defaults.history_mode_changes
        self.well = replace(self.well, is_history=is_history, lacks=None)
        self._tell(status)

    def _begin_history(self, role: WellType, status: str, mode: str, observed_bhp: str) -> None:
        """A limit on pressure lasts from one observed rate to the next, and no further."""
        if observed_bhp != DEFAULT:
            self._observed_bhp[role] = given_number(observed_bhp, self._units.pressure)
        if mode == "BHP":
            self.history_bhp[role] = self._observed_bhp[role]
        elif not self.well.is_history or self.role != role or self.mode == "BHP":
            self.history_bhp[role] = self._defaults.bhp[role]
        self._begin(role, status, mode, is_history=True)

    def _tell(self, word: str) -> None:
        status = "OPEN" if word == DEFAULT else word.upper()
        if status not in ("OPEN", "SHUT", "STOP", "AUTO"):
            raise InputError(f"a well's status is OPEN, SHUT, STOP or AUTO, not {word!r}")
        if status == "AUTO" and self.well.told == "STOP":
            self._lack("the status AUTO after STOP")
        self.well = replace(
            self.well,
            told=status,
            openings=self.well.openings + (status == "OPEN"),
            status_changes=self.well.status_changes + (status != self.well.told),
        )

    @property
    def _lift(self) -> Lift:
        return self.lift[self.role or "producer"]

    def _set_lift(self, name: str, value: float) -> None:
        self.lift[self.role or "producer"] = self._lift._replace(**{name: value})

    def _observe_lift(self, **words: str) -> None:
        """A history has no limit at the tubing head. A table and lift gas stay until changed."""
        self._set_lift("thp", 0.0)
        for name, word in words.items():
            if word != DEFAULT:
                self._set_lift(name, _lift_value(word))

    def _given(self, rates: dict[str, str], bhp: str, *lift: str) -> set[str]:
        self.lift[self.role or "producer"] = Lift(*map(_lift_value, lift))
        if any(map(is_formula, (*rates.values(), bhp, *lift))):
            self._lack(FORMULA)
        elif self._lift.thp and not self._lift.table:
            self._lack("a THP limit without a lift table")
        return {mode for mode, word in rates.items() if word != DEFAULT and not is_formula(word)}

    def _choose_fluid(self, word: str) -> None:
        self.fluid = INJECTED.get(word.upper(), Phase.WATER)
        if word.upper() not in INJECTED:
            self._lack(f"the injection of {word.lower()}")

    def _note_defaulted(self, rates: dict[str, str]) -> None:
        """A defaulted item takes the metric unit, and keeps it when it is given a value later."""
        if self._units is FIELD:
            defaulted = {mode for mode, word in rates.items() if word == DEFAULT}
            self._in_metric_units = self._in_metric_units - set(rates) | defaulted

    def _lack(self, what: str) -> None:
        self.well = replace(self.well, lacks=Obstacle(*self.source, what))
