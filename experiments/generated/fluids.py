"""A generated deck's PROPS, REGIONS and SOLUTION sections."""

from dataclasses import dataclass
from random import Random

import numpy as np

from experiments.generated.draws import Draws, Scales, keyword, line, listing, sometimes
from experiments.generated.rock import TOP, Box

PRESSURE = 250.0
_SHARES = np.linspace(0, 1, 6)


@dataclass(frozen=True)
class Fluids:
    """``switches`` turn on phases and scaling. ``counts`` are those of each kind of region."""

    draws: Draws
    scales: Scales
    box: Box
    switches: frozenset[str]
    counts: dict[str, int]

    @classmethod
    def drawn(cls, draws: Draws, scales: Scales, box: Box) -> Fluids:
        switches = {"OIL", "WATER"}
        if draws.maybe("GAS", 0.55):
            switches |= {"GAS"}
            switches |= {"DISGAS"} if draws.maybe("DISGAS", 0.85) else set()
            switches |= {"VAPOIL"} if draws.maybe("VAPOIL", 0.2) else set()
            switches -= {"WATER"} if draws.maybe("no water", 0.06) else set()
        switches |= {"ENDSCALE"} if draws.maybe("ENDSCALE", 0.5) else set()
        counts = {n: 2 if draws.maybe(n, 0.2) else 1 for n in ("SATNUM", "PVTNUM", "EQLNUM")}
        return cls(draws, scales, box, frozenset(switches), counts)

    def __contains__(self, switch: str) -> bool:
        return switch in self.switches

    def sections(self) -> str:
        regions = ""
        for name, count in self.counts.items():
            if count > 1:
                part = self.box.part(self.draws.always("region"))
                regions += listing("EQUALS", line(name, 1), line(name, 2, *part))
        properties = self._pvt() + self._curves() + self._end_points()
        return f"PROPS\n{properties}REGIONS\n{regions}SOLUTION\n{self._state()}{self._aquifers()}"

    def _by_region(self, name: str, region: str, record, copy: str | None = "/\n") -> str:
        """A table for each region. A later one may be left as a copy of the first."""
        rng = self.draws.always(name)
        tables = [record(rng) for _ in range(self.counts[region])]
        if copy and len(tables) > 1 and self.draws.maybe(f"copied {name}", 0.25):
            tables[1] = copy
        return keyword(name, *tables)

    def _pvt(self) -> str:
        bar, density = self.scales.pressure, self.scales.density

        def table(name: str, record, copy: str | None = "/\n") -> str:
            return self._by_region(name, "PVTNUM", record, copy)

        def densities(rng: Random) -> str:
            return line(rng.uniform(750, 900) * density, 1020.0 * density, 0.9 * density)

        def water(rng: Random) -> str:
            viscosity, change = sometimes(rng, 0.8, 0.4), sometimes(rng, 0.2, 1e-4 / bar)
            compressibility = sometimes(rng, 0.8, 4.5e-5 / bar)
            return line(240 * bar, sometimes(rng, 0.8, 1.02), compressibility, viscosity, change)

        def rock(rng: Random) -> str:
            return line(sometimes(rng, 0.85, 250 * bar), rng.choice([3e-5, 2e-4]) / bar)

        if self.draws.maybe("GRAVITY", 0.15):
            text = table("GRAVITY", lambda r: line(r.uniform(20, 45), sometimes(r, 0.5, 1.1), None))
        else:
            text = table("DENSITY", densities, copy=" 3* /\n")
        text += table("PVTW", water) if "WATER" in self else ""
        text += table("ROCK", rock, copy=" 2* /\n")
        if "DISGAS" in self:
            text += table("PVTO", self._live_oil)
        elif self.draws.maybe("PVDO", 0.4):
            text += table("PVDO", self._dead_oil)
        else:
            items = 250 * bar, 1.1, 1.5e-4 / bar
            text += table("PVCDO", lambda r: line(*items, r.uniform(1, 5), 5e-4 / bar), None)
        if "GAS" in self:
            text += table("PVTG" if "VAPOIL" in self else "PVDG", self._gas)
        return text

    def _dead_oil(self, rng: Random) -> str:
        bar, viscosity, middle = self.scales.pressure, rng.uniform(1, 5), sometimes(rng, 0.7, 1.12)
        rows = (50, 1.15, 1), (200, middle, 1.1), (rng.choice([240, 500]), 1.11, 1.15)
        return line(*(item for p, b, mu in rows for item in (p * bar, b, mu * viscosity)))

    def _live_oil(self, rng: Random) -> str:
        bar, thickness, text = self.scales.pressure, rng.uniform(0.7, 2), ""
        for bubble_point in (20, 100, 180, 260, 420):
            rs, factor = 0.4 * bubble_point, 1.05 + 1e-3 * bubble_point
            viscosity = thickness * 2 / (1 + bubble_point / 250)
            rows = [bubble_point * bar, factor, viscosity]
            if bubble_point == 420 or rng.random() < 0.5:
                rows += [(bubble_point + 200) * bar, factor * 0.97, viscosity * 1.15]
            text += line(rs * self.scales.ratio, *rows)
        return text + "/\n"

    def _gas(self, rng: Random) -> str:
        scales, wetness = self.scales, rng.uniform(2e-7, 6e-7)
        rows = [
            (p, (1.05 / p + 4e-4) / scales.ratio, 0.012 + 4e-5 * p) for p in (10, 50, 120, 250, 600)
        ]
        if "VAPOIL" not in self:
            return line(*(item for p, *rest in rows for item in (p * scales.pressure, *rest)))
        records = (
            line(p * scales.pressure, wetness * p / scales.ratio, b, mu, 0, b * 0.99, mu * 0.98)
            for p, b, mu in rows
        )
        return "".join(records) + "/\n"

    def _curves(self) -> str:
        draws, bar = self.draws, self.scales.pressure
        pcow = 0.6 * bar if draws.maybe("Pcow", 0.3) else 0.0
        pcgo = 0.3 * bar if draws.maybe("Pcgo", 0.2) else 0.0
        family_2 = draws.maybe("second family", 0.3)
        by_liquid = "WATER" in self and draws.maybe("SLGOF", 0.15)
        has_gaps, tables = draws.maybe("gaps in tables", 0.15), dict[str, list[str]]()

        def add(name: str, *columns: np.ndarray) -> None:
            rows = np.round(np.column_stack(columns), 6).tolist()
            if has_gaps:
                rows[2][1] = None
            tables.setdefault(name, []).append(line(*(item for row in rows for item in row)))

        for _ in range(self.counts["SATNUM"]):
            rng = draws.always("curves")
            connate = rng.choice([0.1, 0.2]) * ("WATER" in self)
            powers, most_oil = [rng.uniform(1.5, 3) for _ in range(3)], rng.choice([0.8, 1])
            sw = np.append(connate + _SHARES * (0.8 - connate), 1)
            sg = np.concatenate([[0], 0.04 + _SHARES * (0.81 - connate), [1 - connate]])
            so = np.concatenate([[0, 0.15], 0.2 + _SHARES * (0.8 - connate)])
            krw = np.append(0.6 * _SHARES ** powers[0], 1)
            krg = np.concatenate([[0], 0.8 * _SHARES ** powers[1], [0.9]])

            def kro(oil, residual, connate=connate, power=powers[2], most=most_oil):
                return most * np.clip((oil - residual) / (1 - connate - residual), 0, 1) ** power

            by_water, by_gas = pcow * ((1 - sw) / (1 - connate)) ** 2, pcgo * sg
            if family_2:
                if "WATER" in self:
                    add("SWFN", sw, krw, by_water)
                if "GAS" in self:
                    add("SGFN", sg, krg, by_gas)
                if "WATER" in self and "GAS" in self:
                    add("SOF3", so, kro(so, 0.2), kro(so, 0.15))
                else:
                    add("SOF2", so, kro(so, 0.2))
                continue
            if "WATER" in self:
                add("SWOF", sw, krw, kro(1 - sw, 0.2), by_water)
            columns = krg, kro(1 - connate - sg, 0.15), by_gas
            if "GAS" in self and by_liquid:
                add("SLGOF", *(column[::-1] for column in (1 - sg, *columns)))
            elif "GAS" in self:
                add("SGOF", sg, *columns)
        text = "".join(keyword(name, *records) for name, records in tables.items())
        if {"GAS", "WATER"} <= self.switches and (rng := draws.maybe("STONE", 0.2)):
            text += rng.choice(["STONE1\n", "STONE2\n", "STONE\n"])
        if rng := draws.maybe("TOLCRIT", 0.08):
            text += keyword("TOLCRIT", line(rng.choice([1e-20, 0.02])))
        return text

    def _end_points(self) -> str:
        if "WATER" not in self or not (rng := self.draws.maybe("end points", 0.2)):
            return ""
        ranges = {"SWCR": (0.26, 0.32), "SOWCR": (0.1, 0.28), "KRW": (0.7, 1), "KRO": (0.6, 1)}
        ranges |= {"SGCR": (0.02, 0.1), "SOGCR": (0.1, 0.2)} if "GAS" in self else {}
        chosen = rng.sample(sorted(ranges), rng.randint(1, 3))
        if "ENDSCALE" not in self:  # without it, Flow refuses the others
            chosen = ["SWCR"]
        text = "".join(self.box.array(name, rng, *ranges[name]) for name in chosen)
        if self.draws.maybe("SWL", 0.5):
            connate, size = rng.choice([0.05, 0.25]), self.box.size
            text += keyword("SWL", line(f"{size}*{connate}"))
            text += "" if "SWCR" in chosen else keyword("SWCR", line(f"{size}*0.26"))
            text += keyword("SGU", line(f"{size}*{1 - connate}")) if "GAS" in self else ""
        if self.draws.maybe("SCALECRS", 0.4):
            text += keyword("SCALECRS", line("YES"))
        return text

    def _state(self) -> str:
        draws, scales, box = self.draws, self.scales, self.box
        if rng := draws.maybe("given state", 0.15):
            text = box.array("PRESSURE", rng, 245 * scales.pressure, 255 * scales.pressure)
            text += box.array("SWAT", rng, 0.26, 0.4) if "WATER" in self else ""
            gas = rng.choice([0, 0, 0.1])
            text += keyword("SGAS", line(f"{box.size}*{gas}")) if "GAS" in self else ""
            if "DISGAS" in self:
                text += box.array("RS", rng, 60 * scales.ratio, 110 * scales.ratio)
            return text + (keyword("RV", line(f"{box.size}*0")) if "VAPOIL" in self else "")

        records, tables = [], []
        by_table = "DISGAS" in self and draws.maybe("RSVD", 0.6)
        for _ in range(self.counts["EQLNUM"]):
            rng, thickness = draws.always("EQUIL"), box.bottom - TOP
            water = TOP + thickness * (0.83 if draws.maybe("water contact", 0.4) else 3)
            gas = TOP + thickness * (0.21 if draws.maybe("gas cap", 0.3) else -0.5)
            datum = rng.choice([gas, TOP + thickness / 2]) if by_table or "GAS" not in self else gas
            depths = [each * scales.length for each in (datum, water, gas)]
            at_contact = sometimes(rng, 0.2, 0.1 * scales.pressure)
            pressure = (PRESSURE + rng.uniform(-2, 2)) * scales.pressure
            rest = 1 if by_table else None, None, rng.choice([None, 0, 0, -3])
            datum = gas * scales.length if "VAPOIL" in self else depths[0]
            records.append(line(datum, pressure, depths[1], at_contact, depths[2], 0, *rest))
            tables.append([rng.uniform(120, 240), rng.uniform(120, 240)])
        text = keyword("EQUIL", *records)
        if by_table:
            name, unit = by_table.choice([("RSVD", 0.4 * scales.ratio), ("PBVD", scales.pressure)])
            top, bottom = (TOP - 20) * scales.length, (TOP + 80) * scales.length
            text += keyword(name, *(line(top, a * unit, bottom, b * unit) for a, b in tables))
        return text

    def _aquifers(self) -> str:
        if "WATER" not in self or not (rng := self.draws.maybe("aquifer", 0.25)):
            return ""
        scales, (nx, ny, nz) = self.scales, self.box.shape
        head = 1, (TOP + 10) * scales.length, sometimes(rng, 0.4, 252 * scales.pressure)
        compressibility = 1e-4 / scales.pressure
        if rng.random() < 0.5:
            index = rng.choice([1, 10]) * scales.liquid / scales.pressure
            volume = rng.choice([2e7, 5e8]) * scales.liquid
            text = listing("AQUFETP", line(*head, volume, compressibility, index, 1))
        else:
            sizes = rng.choice([50, 400]) * scales.length, 20 * scales.length
            angle, table = sometimes(rng, 0.7, 90), sometimes(rng, 0.3, 1)
            items = rng.choice([10, 200]), 0.2, compressibility, *sizes, angle, 1, table
            text = listing("AQUCT", line(*head, *items))
        records = []
        for _ in range(rng.randint(1, 2)):
            part = rng.choice([[1, nx, 1, ny, 1, nz], self.box.part(rng)])
            face = rng.choice(["I+", "I-", "J+", "J-", "K+"])
            area = sometimes(rng, 0.2, 500 * scales.length**2)
            records.append(line(1, *part, face, area, sometimes(rng, 0.3, 2), _yes(rng, 0.15)))
        return text + listing("AQUANCON", *records)


def _yes(rng: Random, chance: float) -> object:
    return sometimes(rng, chance, "YES")
