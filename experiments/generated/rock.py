"""A generated deck's GRID and EDIT sections."""

from dataclasses import dataclass
from random import Random

import numpy as np

from experiments.generated.draws import Draws, Scales, keyword, line, listing

TOP = 2000.0


@dataclass(frozen=True)
class Box:
    """The grid, in metres. ``tops`` is the depth of each column."""

    widths: list[list[float]]
    tops: np.ndarray

    @classmethod
    def drawn(cls, draws: Draws) -> Box:
        rng = draws.always("shape")
        shape = rng.randint(4, 6), rng.randint(3, 5), rng.randint(1, 4)
        widths = [[size] * n for size, n in zip((90.0, 80.0, 8.0), shape, strict=True)]
        if rng := draws.maybe("uneven cells", 0.4):
            widths = [[round(w * rng.uniform(0.5, 1.6)) * 1.0 for w in axis] for axis in widths]
        tops = np.full(shape[:2], TOP)
        if rng := draws.maybe("dip", 0.3):
            tops += rng.choice([0.5, 2, 5]) * np.arange(shape[0])[:, None]
        return cls(widths, tops)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.widths))

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def bottom(self) -> float:
        return float(self.tops.max() + sum(self.widths[2]))

    def part(self, rng: Random) -> list[int]:
        return [end for n in self.shape for end in sorted(rng.choices(range(1, n + 1), k=2))]

    def cell(self, rng: Random) -> list[int]:
        return [end for n in self.shape for end in [rng.randint(1, n)] * 2]

    def array(self, name: str, rng: Random, low: float, high: float) -> str:
        values = (round(low * (high / low) ** rng.random(), 4) for _ in range(self.size))
        return keyword(name, line(*values))


def grid_section(draws: Draws, box: Box, scales: Scales) -> str:
    rng = draws.always("rock")
    text = _corner_points(draws, box, scales) or _blocks(draws, box, scales)
    text += box.array("PORO", rng, 0.15, 0.28) + box.array("PERMX", rng, 30, 300)
    text += listing("COPY", line("PERMX", "PERMY"), line("PERMX", "PERMZ"))
    text += listing("MULTIPLY", line("PERMZ", rng.choice([0.01, 0.1, 0.5])))
    if rng := draws.maybe("anisotropy", 0.3):
        text += listing("MULTIPLY", line("PERMY", rng.choice([0.2, 3]), *box.part(rng)))
    if rng := draws.maybe("NTG", 0.3):
        text += box.array("NTG", rng, 0.5, 1)
    for name in ("MULTX", "MULTY", "MULTZ", "MULTPV"):
        if rng := draws.maybe(name, 0.12):
            factor = rng.choice([0.5, 4] if name == "MULTPV" else [0, 0.05, 2])
            text += listing("EQUALS", line(name, factor, *box.part(rng)))
    if rng := draws.maybe("BOX", 0.1):
        part = box.part(rng)
        count = int(np.prod(np.subtract(part[1::2], part[::2]) + 1))
        text += keyword("BOX", line(*part)) + keyword("PERMY", line(f"{count}*40")) + "ENDBOX\n"
    if rng := draws.maybe("ADD", 0.1):
        text += listing("ADD", line("PERMX", 50, *box.part(rng)))
    if rng := draws.maybe("MINVALUE", 0.05):
        text += listing(rng.choice(["MINVALUE", "MAXVALUE"]), line("PERMX", 100))
    if rng := draws.maybe("ACTNUM", 0.25):
        text += listing("EQUALS", *(line("ACTNUM", 0, *box.cell(rng)) for _ in range(3)))
    if rng := draws.maybe("no pores", 0.1):
        text += listing("EQUALS", line("PORO", 0, *box.cell(rng)))
    if rng := draws.maybe("MINPV", 0.2):
        text += listing("EQUALS", *(line("PORO", 0.001, *box.cell(rng)) for _ in range(4)))
        text += keyword(rng.choice(["MINPV", "MINPORV"]), line(300 * scales.liquid))
    if rng := draws.maybe("PINCH", 0.08):
        text += keyword("PINCH", line(0.01, rng.choice([None, "GAP", "NOGAP"])))
    if rng := draws.maybe("fault", 0.06):
        i, (_, ny, nz) = rng.randint(1, box.shape[0] - 1), box.shape
        text += listing("FAULTS", line("F", i, i, 1, ny, 1, nz, "X"))
        text += listing("MULTFLT", line("F", rng.choice([0.01, 0.2])))
    if rng := draws.maybe("NNC", 0.03):
        text += listing("NNC", line(1, 1, 1, *box.shape, rng.uniform(1, 10)))
    if rng := draws.maybe("EDIT", 0.1):
        name = rng.choice(["PORV", "PORV", "TRANX"])
        text += "EDIT\n" + listing("MULTIPLY", line(name, rng.choice([0.5, 3]), *box.part(rng)))
    return "GRID\n" + text


def _blocks(draws: Draws, box: Box, scales: Scales) -> str:
    text, by_vector = "", draws.maybe("DXV", 0.3)
    for axis, (name, widths) in enumerate(zip(("DX", "DY", "DZ"), box.widths, strict=True)):
        values = scales.length * np.array(widths)
        if by_vector and axis < 2:
            text += keyword(f"{name}V", line(*values))
        else:
            text += keyword(name, line(*values[np.indices(box.shape)[axis]].ravel(order="F")))
    return text + keyword("TOPS", line(*scales.length * box.tops.ravel(order="F")))


def _corner_points(draws: Draws, box: Box, scales: Scales) -> str:
    if not (rng := draws.maybe("corner points", 0.08)):
        return ""
    x, y, z = (np.cumsum([0, *widths]) for widths in box.widths)
    pillars = [[east, north, depth] for north in y for east in x for depth in (1900, 2200)]
    slope, throw = rng.choice([0, 0.02]), rng.choice([0, 0, 5])
    across, down = np.repeat(x, 2)[1:-1], np.repeat(z, 2)[1:-1]
    surface = TOP + slope * across + throw * (np.arange(len(across)) >= 4)
    depths = down[:, None, None] + np.tile(surface, (2 * box.shape[1], 1))
    return keyword("COORD", line(*scales.length * np.ravel(pillars))) + keyword(
        "ZCORN", line(*scales.length * depths.ravel())
    )
