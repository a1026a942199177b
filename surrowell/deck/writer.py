"""Writing a reservoir as a deck, so that one built from arrays can run in Flow."""

import zlib
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from surrowell.deck.line_wrapping import wrap_keywords
from surrowell.deck.text import DeckText
from surrowell.errors import InputError
from surrowell.reservoir.geometry.grid import Grid
from surrowell.reservoir.model import Reservoir
from surrowell.reservoir.physics.fluids import Liquid
from surrowell.reservoir.units import CENTIPOISE, MILLIDARCY, UnitSystem
from surrowell.textfiles import read_text, write_text

START = "START\n 1 JAN 2020 /\n"


def write_deck(reservoir: Reservoir, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write a deck in the reservoir's units, with no wells and an empty schedule.

    Parameters
    ----------
    reservoir : Reservoir
        A model of oil and water on a block-centred grid.
    path : path
        The file to write.
    overwrite : bool, default=False
        Whether to replace any file. By default, only an unedited deck from this function is.
    """
    path = Path(path)
    keywords = wrap_keywords(DeckText.from_text(deck_text(reservoir), path))
    check_writable(reservoir)
    if path.exists() and not overwrite:
        heading, _, body = read_text(path).partition("\n")
        if (heading or body) and heading != _format_heading(body):
            raise InputError(f"path: {path} already exists; to replace it, pass overwrite=True")
    text = "".join(keyword.text for keyword in keywords)
    write_text(path, f"{_format_heading(text)}\n{text}")


def _format_heading(text: str) -> str:
    """Its checksum tells an unedited deck from a user's file."""
    return f"-- Written by surrowell, checksum {zlib.crc32(text.encode()):08x}"


def check_writable(reservoir: Reservoir) -> None:
    """Its text still identifies such a model in a run of the built-in simulator."""
    if reservoir.rock.has_own_faces:
        raise InputError("rock that is given its own faces cannot be written as a deck")


def deck_text(reservoir: Reservoir) -> str:
    if not isinstance(reservoir, Reservoir):
        raise InputError("only a plain model of oil and water can be written as a deck")
    grid, rock, fluids, units = reservoir.grid, reservoir.rock, reservoir.fluids, reservoir.units
    if not isinstance(grid, Grid):
        raise InputError("a corner-point grid cannot be written as a deck")
    curves = fluids.relative_permeability
    bulk = grid.volume * rock.porosity * rock.net_to_gross
    cells = {
        "DX": grid.dx[:, None, None] / units.length,
        "DY": grid.dy[None, :, None] / units.length,
        "DZ": grid.dz / units.length,
        "TOPS": grid.top / units.length,
        "ACTNUM": rock.active,
        "PORO": rock.porosity,
        "NTG": rock.net_to_gross,
        "MULTPV": np.divide(rock.pore_volume, bulk, out=np.ones(grid.shape), where=bulk > 0),
        "PERMX": rock.kx / MILLIDARCY,
        "PERMY": rock.ky / MILLIDARCY,
        "PERMZ": rock.kz / MILLIDARCY,
        **dict(zip(("MULTX", "MULTY", "MULTZ"), rock.multipliers, strict=True)),
    }
    if isinstance(fluids.oil, Liquid):
        oil = _keyword("PVCDO", _liquid(fluids.oil, units))
    else:
        oil = _keyword("PVDO", fluids.oil.table.T / [units.pressure, 1, CENTIPOISE], 3)
    rows = np.column_stack([curves.saturation, curves.water, curves.oil, 0 * curves.oil])
    table_size = max(len(rows), 20 if isinstance(fluids.oil, Liquid) else len(fluids.oil.table.T))

    def on_cells(name: str, values: ArrayLike) -> str:
        return _keyword(name, np.broadcast_to(values, grid.shape).ravel(order="F"))

    return "".join(
        [
            f"RUNSPEC\n{units.name.upper()}\nOIL\nWATER\nUNIFOUT\n{START}",
            _keyword("DIMENS", grid.shape),
            _keyword("TABDIMS", [1, 1, table_size, table_size]),
            "GRID\n",
            *(on_cells(name, values) for name, values in cells.items()),
            "PROPS\n",
            _keyword(
                "DENSITY", np.array([fluids.oil.density, fluids.water.density, 1]) / units.density
            ),
            oil,
            _keyword("PVTW", _liquid(fluids.water, units)),
            _keyword(
                "ROCK",
                [rock.reference_pressure / units.pressure, rock.compressibility * units.pressure],
            ),
            _keyword("SWOF", rows, 4),
            "SOLUTION\n",
            on_cells("PRESSURE", reservoir.pressure / units.pressure),
            on_cells("SWAT", reservoir.water_saturation),
            "SUMMARY\nFOPT\nFWPT\nFWIT\nSCHEDULE\n",
        ]
    )


def _liquid(liquid: Liquid, units: UnitSystem) -> list[float]:
    return [
        liquid.reference_pressure / units.pressure,
        liquid.volume_factor,
        liquid.compressibility * units.pressure,
        liquid.viscosity / CENTIPOISE,
        liquid.viscosibility * units.pressure,
    ]


def _keyword(name: str, values: ArrayLike, per_line: int = 6) -> str:
    words = [f"{value:.12g}" for value in np.asarray(values, dtype=float).ravel()]
    if len(words) > per_line and len(set(words)) == 1:
        words = [f"{len(words)}*{words[0]}"]
    lines = (" ".join(words[n : n + per_line]) for n in range(0, len(words), per_line))
    return f"{name}\n " + "\n ".join(lines) + " /\n"
