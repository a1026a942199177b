"""Units. Models and simulators are SI: multiply by a constant going in, divide coming out."""

from dataclasses import dataclass

DAY = 86_400.0
YEAR = 365 * DAY
FOOT = 0.3048
BARREL = 0.158987294928
POUND = 0.45359237
BAR = 1e5
PSI = 6894.757293168
ATMOSPHERE = 101_325.0
CENTIPOISE = 1e-3
MILLIDARCY = 9.869233e-16
MSCF = 1000 * FOOT**3
GRAVITY = 9.80665


@dataclass(frozen=True)
class UnitSystem:
    """The SI size and the label of each unit in a deck."""

    name: str
    length: float
    pressure: float
    volume: float
    gas_volume: float
    length_label: str
    pressure_label: str
    volume_label: str
    gas_label: str

    @property
    def rate(self) -> float:
        return self.volume / DAY

    @property
    def gas_rate(self) -> float:
        return self.gas_volume / DAY

    def rate_of(self, *, gas: bool) -> float:
        return self.gas_rate if gas else self.rate

    @property
    def gas_ratio(self) -> float:
        return self.gas_volume / self.volume

    @property
    def density(self) -> float:
        return POUND / FOOT**3 if self.name == "field" else 1.0

    @property
    def length_word(self) -> str:
        """As in GRIDUNIT and MAPUNITS."""
        return "FEET" if self.name == "field" else "METRES"

    @property
    def transmissibility(self) -> float:
        return CENTIPOISE * self.rate / self.pressure

    @property
    def rate_label(self) -> str:
        return f"{self.volume_label}/day"

    @property
    def gas_rate_label(self) -> str:
        return f"{self.gas_label}/day"

    @property
    def reservoir_rate_label(self) -> str:
        return "RB/day" if self.name == "field" else "rm3/day"


METRIC = UnitSystem("metric", 1.0, BAR, 1.0, 1.0, "m", "bar", "sm3", "sm3")
FIELD = UnitSystem("field", FOOT, PSI, BARREL, MSCF, "ft", "psi", "STB", "Mscf")
