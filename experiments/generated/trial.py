"""One generated deck in the built-in simulator and in Flow 2026.4, which is the judge."""

import logging
import re
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.generated.deck import generate
from experiments.generated.wells import DAYS, STEADY
from surrowell import InputError, SimulationError, load_study
from surrowell.deck.text import DeckText
from surrowell.reservoir.plans.controls import Phase
from surrowell.reservoir.production import Production
from surrowell.reservoir.units import DAY
from surrowell.simulators.flow.case import Case
from surrowell.simulators.flow.execution import CaseRunner
from surrowell.simulators.flow.program import FLOW, Program
from surrowell.simulators.flow.schedule import Schedule
from surrowell.simulators.flow.summary import Summary
from surrowell.simulators.flow.wheel import fit_to_wheel

OIL_TOLERANCE, OTHER_TOLERANCE = 0.03, 0.05
# Volumes (m3) under these are nothing, in a reservoir that holds 100,000 m3 of oil or more.
LEAST_LIQUID, LEAST_GAS = 200.0, 2e4
TIME_LIMIT = 15.0
# A study steers a well itself only if its controls differ from the deck's.
NUDGE = 1 + 1e-6
AUTO = "auto"
_BUILTIN = {"simulator": "builtin", "accuracy": "fine", "flow": "pip"}
# The keys of [reservoir] for each kind of trial. AUTO leaves them at their defaults.
SETTINGS = {
    "deck": _BUILTIN,
    AUTO: {},
    "takeover": _BUILTIN,
    "takeover in Flow": {"simulator": "flow", "accuracy": "deck", "flow": "pip"},
}
UNCHANGED_DECK_KINDS = ("deck", AUTO)
# A study's figure for each total.
FIGURES = {"oil": "oil", "water": "water", "gas": "gas"}
FIGURES |= {"water in": "injected", "gas in": "injected_gas"}


class Verdict(NamedTuple):
    """``error`` is the largest difference in a field total, as a multiple of its tolerance."""

    word: str
    error: float = 0.0
    detail: str = ""


def judge(kind: str, seed: int, without: Collection[str] = ()) -> Verdict:
    """A ``deck`` runs as it is. In a ``takeover``, a study gives one well the deck's controls."""
    return judge_kinds([kind], seed, without)[0]


def judge_kinds(kinds: Sequence[str], seed: int, without: Collection[str] = ()) -> list[Verdict]:
    """One verdict for each kind, from one reference run. The kinds must share their deck."""
    deck = generate(seed, without, steady=kinds[0] not in UNCHANGED_DECK_KINDS)
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "CASE.DATA")
        path.write_text(deck.text)
        try:
            with _warnings():
                expected = totals(in_plain_flow(path))
        except (InputError, SimulationError) as error:
            return [Verdict("Flow fails", detail=_without_folders(error))] * len(kinds)
        return [_compare_study(path, kind, deck.controls, expected) for kind in kinds]


def _compare_study(
    path: Path, kind: str, controls: dict[str, float], expected: dict[str, float]
) -> Verdict:
    """Under ``auto``, no warning excuses a difference."""
    with _warnings() as messages:
        try:
            actual = compute_study_totals(path, kind, controls)
        except InputError as error:
            return Verdict("refused", detail=_without_folders(error))
        except SimulationError as error:
            return Verdict("fails", detail=_without_folders(error))
    ratio = difference(actual, expected)
    detail = ", ".join(f"{name} {actual[name]:.0f} / {expected[name]:.0f}" for name in expected)
    has_quirk = kind != AUTO and any("whereas the built-in simulator" in m for m in messages)
    return Verdict("agrees" if ratio <= 1 else "warned" if has_quirk else "differs", ratio, detail)


def _without_folders(error: Exception) -> str:
    return re.sub(r"/(?:[\w.-]+/)+", "", str(error))


def in_plain_flow(path: Path, days: float = DAYS) -> Production:
    """With the deck's own schedule, word for word."""
    deck = fit_to_wheel(DeckText.read(path, with_schedule=True))
    keywords = [k for k in deck.split_at("SCHEDULE")[1] if k.name not in ("SCHEDULE", "END")]
    case, program = Case(deck, keep_summary=False), Program.find(FLOW, "pip")
    schedule = Schedule(keywords, round(days * DAY))
    runner = CaseRunner(case, program, TIME_LIMIT, log_folder=path.parent, threads="1")
    with runner.finished(schedule, with_state=False) as (finished, _):
        summary = Summary(finished, schedule.end, schedule=keywords)
        return summary.production((), None)


def compute_study_totals(path: Path, kind: str, controls: dict[str, float]) -> dict[str, float]:
    """The volumes that a study reports, in m3, under the names that ``totals`` gives them."""
    reservoir = {"deck": str(path), "keep_wells": True, "time_limit": TIME_LIMIT, **SETTINGS[kind]}
    tables = {"reservoir": reservoir, "schedule": {"days": DAYS}, "economics": {"oil_price": 1}}
    if kind not in UNCHANGED_DECK_KINDS:
        tables["wells"] = [{"existing": STEADY, **controls, "bhp": controls["bhp"] * NUDGE}]
    study = load_study(tables)
    figures, units = study.simulate().figures, study.geology.units
    actual = {
        name: figures.get(figure, 0.0) * (units.gas_volume if "gas" in name else units.volume)
        for name, figure in FIGURES.items()
    }
    return actual | {"gas": actual["gas"] + actual["gas in"]}  # the figure is net of injection


def totals(production: Production) -> dict[str, float]:
    rates = {
        "oil": production.oil,
        "water": production.water,
        "gas": production.production_of(Phase.GAS),
        "water in": production.injected,
        "gas in": production.injection_of(Phase.GAS),
    }
    return {name: float(np.diff(production.times) @ r.sum(axis=1)) for name, r in rates.items()}


def difference(ours: dict[str, float], flows: dict[str, float]) -> float:
    """Water is measured against all the liquid, and gas against all the gas."""
    liquid = max(flows["oil"] + flows["water"], flows["water in"], LEAST_LIQUID)
    gas = max(flows["gas"], flows["gas in"], LEAST_GAS)
    allowed = {name: OTHER_TOLERANCE * (gas if "gas" in name else liquid) for name in flows}
    allowed["oil"] = OIL_TOLERANCE * max(flows["oil"], LEAST_LIQUID)
    return max(abs(ours[name] - flows[name]) / allowed[name] for name in flows)


def shrunk(kind: str, seed: int) -> list[str]:
    """The features that can be left out while the verdict stays the same."""
    word, without = judge(kind, seed).word, list[str]()

    def drop(features: list[str]) -> None:
        if judge(kind, seed, [*without, *features]).word == word:
            without.extend(features)
        elif half := len(features) // 2:
            drop(features[half:])
            drop(features[:half])

    drop(generate(seed, steady=kind not in UNCHANGED_DECK_KINDS).features)
    return without


@contextmanager
def _warnings() -> Iterator[list[str]]:
    warned, logger = list[str](), logging.getLogger("surrowell")

    def keep(record: logging.LogRecord) -> bool:
        warned.append(record.getMessage())
        return False

    logger.addFilter(keep)
    try:
        yield warned
    finally:
        logger.removeFilter(keep)
