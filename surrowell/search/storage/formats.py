"""An evaluation as a line of the journal, in the present format and in every released one."""

import math
from collections.abc import Iterator
from json import loads
from pathlib import Path
from typing import Any

import numpy as np

from surrowell.errors import warn
from surrowell.search.evaluations import Entry, Fidelity, Outcome, Request, Trial

FORMAT = 4
# Format 1 kept only the sum of what a plan's simulated rates broke.
UNNAMED_LIMITS = "limits"
# Format 2 kept its side runs apart. Each line of these files is a table of outcomes by their keys.
EARLIER_SIDE_RUNS = "side-runs.json", "side-runs.jsonl"
Row = dict[str, Any]


def to_row(entry: Entry[Any]) -> Row:
    trial, outcome = entry.trial, entry.outcome
    row = {
        "fidelity": entry.fidelity,
        "realization": entry.realization,
        "values": outcome.values,
        "constraints": outcome.constraints,
        "error": outcome.error,
        "details": outcome.details,
        "cost": entry.cost,
        "seconds": round(entry.seconds, 4),
    }
    optional: Row = {"by_period": outcome.by_period, "source": outcome.source}
    if entry.fidelity is Fidelity.SIDE:
        optional |= {"key": trial.key, "attachment": outcome.attachment}
    else:
        row["x"] = trial.x.tolist()
    if entry.fidelity is Fidelity.TRUE:
        row |= {name: getattr(trial, name) for name in ("number", "batch", "stage", "budget")}
        row["predicted"] = float(trial.predicted) if math.isfinite(trial.predicted) else None
        optional["alone"] = trial.realization is not None
    return row | {name: value for name, value in optional.items() if value}


def from_row(row: Row, version: int) -> Entry[Any]:
    if version == 1:
        row = _from_format_1(row)
    fidelity, realization = Fidelity(row["fidelity"]), row["realization"]
    subject: Trial | Request
    if fidelity is Fidelity.SIDE:
        subject = Request(row["key"])
    elif fidelity is Fidelity.GUIDE:
        subject = Request.at(np.array(row["x"], dtype=float), realization)
    else:
        x, alone = np.array(row["x"], dtype=float), realization if row.get("alone") else None
        predicted = math.nan if row["predicted"] is None else row["predicted"]
        how = row["stage"], row["batch"], row["budget"], predicted
        subject = Trial(row["number"], x, *how, alone)
    return Entry[Any](subject, realization, _outcome(row), row["seconds"], fidelity, row["cost"])


def earlier_side_runs(folder: Path) -> Iterator[Entry[Request]]:
    """Their keys alone tell the realizations apart."""
    for path in filter(Path.exists, (folder / name for name in EARLIER_SIDE_RUNS)):
        for line in path.read_bytes().splitlines():
            try:
                found = {key: _outcome({"error": ""} | row) for key, row in loads(line).items()}
            except ValueError, KeyError, TypeError, AttributeError:
                warn(f"part of {path} is damaged, so those simulations are made again if needed")
                continue
            for key, outcome in found.items():
                yield Entry(Request(key), 0, outcome, 0, Fidelity.SIDE, cost=0)


def _outcome(row: Row) -> Outcome:
    return Outcome(
        tuple(map(float, row["values"])),
        dict(row["constraints"]),
        row["error"],
        row["details"],
        row.get("attachment"),
        tuple(map(float, row.get("by_period", ()))),
        row.get("source", ""),
    )


def _from_format_1(row: Row) -> Row:
    return row | {
        "realization": row["part"],
        "fidelity": Fidelity.TRUE,
        "values": [] if row["value"] is None else [row["value"]],
        "constraints": {UNNAMED_LIMITS: row["violation"]} if row["violation"] else {},
        "cost": int(row["number"] >= 0),
    }
