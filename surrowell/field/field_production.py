"""What is kept of each simulation, so that it can be valued again at other prices."""

import base64
import json
import zlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from surrowell.arrays import Floats
from surrowell.reservoir.plans.controls import Phase
from surrowell.reservoir.production import Production, ShutIn
from surrowell.reservoir.units import UnitSystem

SUMS = "oil", "water", "injected", "gas", "injected_gas"
# Format 2 stored these series without their names, in this order. Vectors' names are in capitals.
SERIES = *SUMS, "voidage", "replacement", "well_counts", "well_peaks"
# Rates keep seven digits. Times keep all, as they are compared with the plan's dates.
TIME, RATE = np.dtype("<f8"), np.dtype("<f4")


@dataclass(frozen=True)
class FieldProduction(Production):
    """The whole field in one column, with what costs and limits need of its wells.

    Of the vectors that have an owner, it has those that fit the ``patterns``.
    """

    well_counts: Floats = field(kw_only=True)
    well_peaks: Floats = field(kw_only=True)
    patterns: Collection[str] = field(default=(), kw_only=True)

    @staticmethod
    def text_of(production: Production, vectors: Iterable[str]) -> str:
        """A line of JSON with the series' names and the shut-ins, then the arrays; compressed."""
        rates = [*(getattr(production, n) for n in SUMS[:-1]), production.injection_of(Phase.GAS)]
        others = production.voidage, production.replacement
        wells = production.open_wells, production.peak_well_rates
        series = dict(zip(SERIES, [*(r.sum(axis=1) for r in rates), *others, *wells], strict=True))
        series |= {name: each for name, each in production.reported.items() if ":" not in name}
        patterns = sorted({pattern for pattern in vectors if ":" in pattern})
        for pattern in patterns:
            series |= production.vectors.matching(pattern)
        steps = len(production.times) - 1
        header = json.dumps([steps, production.shut_ins, list(series), patterns])
        arrays = production.times.astype(TIME), np.array(list(series.values()), dtype=RATE)
        data = b"".join([header.encode(), b"\n", *(array.tobytes() for array in arrays)])
        return base64.b64encode(zlib.compress(data)).decode()

    @classmethod
    def from_text(cls, text: str, units: UnitSystem) -> Self:
        header, _, data = zlib.decompress(base64.b64decode(text)).partition(b"\n")
        steps, shut_ins, *later = json.loads(header)
        names = later[0] if later else SERIES
        times = np.frombuffer(data, TIME, steps + 1).astype(float)
        table = np.frombuffer(data, RATE, offset=times.nbytes).astype(float).reshape(-1, steps)
        reported = dict(zip(names, table, strict=True))
        series: dict[str, Any] = {name: reported.pop(name) for name in SERIES}
        series |= {name: series[name][:, None] for name in SUMS}
        rest: dict[str, Any] = {
            "shut_ins": tuple(ShutIn(*each) for each in shut_ins),
            "reported": reported,
            "patterns": later[1] if later[1:] else list(reported),
        }
        return cls((), times, bhp=np.empty((steps, 0)), units=units, **series, **rest)

    @property
    def _kept_vectors(self) -> Collection[str]:
        return self.patterns

    @property
    def open_wells(self) -> Floats:
        return self.well_counts

    @property
    def peak_well_rates(self) -> Floats:
        return self.well_peaks

    def by_step(self) -> dict[str, Floats]:
        return super().by_step() | {"well_counts": self.well_counts, "well_peaks": self.well_peaks}
