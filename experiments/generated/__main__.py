"""Compare generated decks with Flow: ``python -m experiments.generated deck 0 1000``.

The kind ``deck`` also runs each deck as a study with default settings, stored as the kind ``auto``.
Each verdict is stored as it comes, so the same command goes on where it stopped. ``--shrink``
prints the smallest deck that keeps one seed's verdict.
"""

import argparse
import csv

import pandas as pd
from joblib import Parallel, delayed

from experiments.generated.deck import generate
from experiments.generated.trial import SETTINGS, UNCHANGED_DECK_KINDS, judge, judge_kinds, shrunk
from experiments.store import RESULTS

PATH = RESULTS / "generated-decks.csv"
COLUMNS = ["kind", "seed", "verdict", "error", "detail"]


def fill(kind: str, seeds: range, jobs: int) -> None:
    """Store the verdicts that ``seeds`` lack, and print the counts for ``seeds``."""
    kinds = UNCHANGED_DECK_KINDS if kind == "deck" else (kind,)
    stored = set(pd.read_csv(PATH).set_index(["kind", "seed"]).index) if PATH.exists() else set()
    missing = {seed: [each for each in kinds if (each, seed) not in stored] for seed in seeds}
    pending = {seed: missing_kinds for seed, missing_kinds in missing.items() if missing_kinds}
    results = Parallel(jobs, return_as="generator")(
        delayed(judge_kinds)(missing_kinds, seed) for seed, missing_kinds in pending.items()
    )
    for seed, verdicts in zip(pending, results, strict=True):
        with PATH.open("a", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if not file.tell():
                writer.writerow(COLUMNS)
            for each, (word, error, detail) in zip(pending[seed], verdicts, strict=True):
                cause = detail.partition(". See ")[0][:200] * (word != "agrees")
                writer.writerow([each, seed, word, f"{error:.2f}", cause])
    table = pd.read_csv(PATH)
    table = table[table["seed"].isin(seeds)]
    print(pd.crosstab(table["kind"], table["verdict"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=SETTINGS)
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int, nargs="?")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--shrink", action="store_true")
    given = parser.parse_args()
    if not given.shrink:
        fill(given.kind, range(given.first, given.end or given.first + 1), given.jobs)
        return
    without = shrunk(given.kind, given.first)
    deck = generate(given.first, without, steady=given.kind not in UNCHANGED_DECK_KINDS)
    print(f"-- {judge(given.kind, given.first, without)}\n-- {deck.features}\n{deck.text}")


if __name__ == "__main__":
    main()
