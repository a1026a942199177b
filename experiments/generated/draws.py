"""Random choices that stay the same when others are left out, so that a failing deck can shrink."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from random import Random

from surrowell.reservoir.units import FIELD, METRIC


class Draws:
    """``taken`` names the features that were drawn. Those ``without`` never are."""

    def __init__(self, seed: int, without: Collection[str] = ()) -> None:
        self.seed, self._without = seed, without
        self.taken: list[str] = []
        self._counts = Counter[str]()

    def always(self, name: str) -> Random:
        self._counts[name] += 1
        return Random(f"{self.seed} {name} {self._counts[name]}")

    def maybe(self, name: str, chance: float) -> Random | None:
        """The feature's own source of random numbers, if it is drawn."""
        rng, label = self.always(name), f"{name}#{self._counts[name]}"
        if rng.random() >= chance or label in self._without:
            return None
        self.taken.append(label)
        return rng


@dataclass(frozen=True)
class Scales:
    """What to multiply a value in metric units by, to have it in the deck's."""

    length: float
    pressure: float
    liquid: float
    gas: float
    density: float

    @classmethod
    def of(cls, *, is_field: bool) -> Scales:
        units = FIELD if is_field else METRIC
        names = "length", "pressure", "rate", "gas_rate", "density"
        return cls(*(getattr(METRIC, name) / getattr(units, name) for name in names))

    @property
    def ratio(self) -> float:
        return self.gas / self.liquid


def line(*items: object) -> str:
    """One record. None is a defaulted item."""
    words = ("1*" if i is None else f"{i:.7g}" if isinstance(i, float) else str(i) for i in items)
    return f" {' '.join(words)} /\n"


def keyword(name: str, *records: str) -> str:
    return f"{name}\n{''.join(records)}"


def listing(name: str, *records: str) -> str:
    return keyword(name, *records, "/\n")


def sometimes(rng: Random, chance: float, value: object) -> object:
    return value if rng.random() < chance else None
