"""Convergence curves on disk, so that an experiment can be stopped and taken up again."""

import argparse
import csv
import os
import sys
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from filelock import FileLock
from joblib import Parallel, delayed

from experiments.datasets import HERE

RESULTS = Path(os.environ.get("SURROWELL_RESULTS", HERE / "results"))


class Trial(NamedTuple):
    case: str
    method: str
    budget: int
    seed: int


def trials(
    cases: Iterable[str], methods: Iterable[str], budgets: Iterable[int], seeds: int
) -> list[Trial]:
    return [Trial(c, m, b, s) for b, m, s, c in product(budgets, methods, range(seeds), cases)]


def chosen_parts(description: str | None, parts: Collection[str]) -> tuple[list[str], int]:
    """The parts that the command line names, and its number of jobs."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"all, or some of: {', '.join(parts)}")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.parts) - {"all", *parts}:
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    return list(parts) if "all" in options.parts else options.parts, options.jobs


def _importable(run: Callable[[Trial], Sequence[float]]) -> Callable[[Trial], Sequence[float]]:
    """Under its module's own name, as a worker cannot find what ``__main__`` keeps in a cache."""
    script = sys.modules["__main__"].__spec__
    if run.__module__ != "__main__" or script is None:
        return run
    return getattr(import_module(script.name), run.__name__)


class Store:
    """One CSV row a trial. Its curve lists each improvement as ``evaluation:best value``.

    With ``extras``, a run returns a figure for each of those columns after its values.
    """

    def __init__(self, name: str, extras: Sequence[str] = (), folder: Path = RESULTS) -> None:
        self.path, self.extras = folder / f"{name}.csv", extras

    def table(self) -> pd.DataFrame:
        if not self.path.exists():
            return pd.DataFrame(columns=[*Trial._fields, *self.extras, "curve"])
        return pd.read_csv(self.path).drop_duplicates(list(Trial._fields))

    def fill(
        self, trials: Sequence[Trial], run: Callable[[Trial], Sequence[float]], jobs: int
    ) -> None:
        """Run the trials that are not stored yet. ``run`` gives each evaluation's value."""
        run = _importable(run)
        Parallel(jobs)(delayed(self._add)(trial, run) for trial in trials)

    def curves(self, case: str, method: str, budget: int) -> np.ndarray:
        """The highest value so far, by seed and evaluation."""
        rows = self.table().query("case == @case and method == @method and budget == @budget")
        curves = np.full((len(rows), budget), np.nan)
        for curve, text in zip(curves, rows.sort_values("seed")["curve"], strict=True):
            for evaluation, value in (pair.split(":") for pair in text.split()):
                curve[int(evaluation) - 1 :] = float(value)
        return curves

    def finals(self) -> pd.Series:
        """The highest value of each trial."""
        curves = self.table().set_index(list(Trial._fields))["curve"]
        return curves.map(lambda curve: float(curve.rpartition(":")[2]))

    def _add(self, trial: Trial, run: Callable[[Trial], Sequence[float]]) -> None:
        if trial in set(self.table()[list(Trial._fields)].itertuples(index=False, name=None)):
            return
        start = time.perf_counter()
        values, *extras = run(trial) if self.extras else [run(trial)]
        best = np.fmax.accumulate(np.nan_to_num(values, nan=-np.inf, neginf=-np.inf))
        rises = np.flatnonzero(best > np.append(-np.inf, best[:-1]))
        curve = " ".join(f"{n + 1}:{best[n]:.5g}" for n in rises)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path.with_suffix(".lock")), self.path.open("a", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if not file.tell():
                writer.writerow([*Trial._fields, *self.extras, "curve"])
            writer.writerow([*trial, *extras, curve])
        print(*trial, f"{best[-1]:.4g}", f"{time.perf_counter() - start:.0f} s", flush=True)
