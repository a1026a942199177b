"""The experiments' models. Public ones are under the folder that SURROWELL_DATA names."""

import os
import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from surrowell import load_study, reservoir
from surrowell.reservoir.units import BAR, CENTIPOISE, MILLIDARCY
from surrowell.runs.study import Study

HERE = Path(__file__).parent
# These arguments of Study.run keep a measured search on one simulator.
UNVERIFIED = {"cross_check": False, "confirm": False}
# No method was tuned on these: the layer, the study that it is modelled on, injectors, producers.
UNSEEN = {
    "layer10-joint": (10, "layer3-joint", 2, 3),
    "layer40-placement": (40, "layer59-placement", 3, 4),
    "layer70-joint": (70, "layer3-joint", 3, 3),
}


def data_file(name: str) -> Path:
    folder = os.environ.get("SURROWELL_DATA")
    if not folder or not (Path(folder) / name).exists():
        raise SystemExit(f"Set SURROWELL_DATA to a folder that holds {name}; see docs/data.md")
    return Path(folder, name).absolute()


def public_decks() -> list[Path]:
    """Those that are whole as they lie. Everest's tutorials need a realization's folder too."""
    files = sorted(p for p in data_file(".").rglob("*.DATA") if "drogon-tutorials" not in p.parts)
    return [path for path in files if re.search(rb"^RUNSPEC", path.read_bytes(), re.M)]


def study_data(path: Path) -> dict[str, Any]:
    """A study file whose deck is beside it or among the public models."""
    data = tomllib.loads(path.read_text())
    table = data["reservoir"]
    if deck := table.get("deck"):
        local = path.parent / deck
        table["deck"] = str(local if local.exists() else data_file(deck))
    if patterns := table.get("realizations"):
        table["realizations"] = [str(data_file("") / pattern) for pattern in patterns]
    return {"name": path.stem, **data}


def tables_of(case: str) -> dict[str, Any]:
    return study_data(HERE / "studies" / f"{case}.toml")


def load(case: str, **options: Any) -> Study:
    if case not in UNSEEN:
        return load_study(tables_of(case), **options)
    layer, model, *counts = UNSEEN[case]
    tables = tables_of(model)
    for well, count in zip(tables["wells"], counts, strict=True):
        well["count"] = count
    return load_study(tables, reservoir=spe10_layer(layer), **options)


def spe10_rock(layer: int) -> tuple[np.ndarray, np.ndarray]:
    """Permeability (mD) and porosity of one layer, by (j, i), from an extract or the originals."""
    folder = data_file("spe10")
    if (folder / "layers.npz").exists():
        with np.load(folder / "layers.npz") as extract:
            if f"kx_{layer}" in extract:
                return extract[f"kx_{layer}"], extract[f"poro_{layer}"]
    kx, porosity = (_original(data_file(f"spe10/spe_{name}.dat")) for name in ("perm", "phi"))
    return kx[layer - 1], porosity[layer - 1]


@cache
def _original(path: Path) -> np.ndarray:
    """The first property of one of SPE10's own files, which list 60 x 220 cells a layer."""
    return np.fromfile(path, sep=" ", count=85 * 220 * 60).reshape(-1, 220, 60)


def spe10_layer(layer: int) -> reservoir.Reservoir:
    """The first 50 rows of a layer, with the cells and fluids of Carosio et al. (2015)."""
    permeability, porosity = (values[:50].T for values in spe10_rock(layer))
    grid = reservoir.Grid((60, 50, 1), 32, 32, 10, top=2000)
    rock = reservoir.Rock(grid, np.maximum(porosity, 0.01), permeability * MILLIDARCY)
    swept = np.linspace(0, 1, 25)
    liquid = {"compressibility": 1e-5 / BAR, "reference_pressure": 260 * BAR}
    fluids = reservoir.Fluids(
        reservoir.Liquid(835, 2.4 * CENTIPOISE, **liquid),
        reservoir.Liquid(1000, 1 * CENTIPOISE, **liquid),
        reservoir.RelativePermeability(0.2 + 0.6 * swept, swept**2, (1 - swept) ** 2),
    )
    return reservoir.Reservoir.at_equilibrium(
        rock, fluids, datum_depth=2005, datum_pressure=260 * BAR
    )


if __name__ == "__main__":
    for number in (3, 59):
        deck = data_file("spe10") / f"LAYER{number}.DATA"
        if not deck.exists():
            reservoir.write_deck(spe10_layer(number), deck)
            print(f"Wrote {deck}")
