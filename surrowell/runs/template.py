"""A commented study file, fitted to a deck."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from surrowell.deck.reader import MissingPhysicsError
from surrowell.deck.template import check_filled
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.deck.times import MAX_DAYS
from surrowell.errors import InputError, without_warnings
from surrowell.field.variables.values import as_word
from surrowell.reports.wording import amount
from surrowell.reservoir.generate import channel_reservoir
from surrowell.reservoir.model import Geology
from surrowell.reservoir.units import BARREL, DAY, MSCF
from surrowell.reservoir.vectors import MAX_PRESSURE, STORED_MASS
from surrowell.runs.template_existing import ExistingWellWriter
from surrowell.runs.template_limits import DeckLimits
from surrowell.runs.template_wells import ORDERED_WELLS, Row, WellWriter, lines, round_significant
from surrowell.simulators import BuiltinSimulator, FlowSimulator
from surrowell.simulators.flow.program import FlowChoice, check_choice
from surrowell.study.reading import inline
from surrowell.study.sources import day_of

KINDS = NEW_FIELD, INFILL, RATES, DRILLING_ORDER = "new-field", "infill", "rates", "drilling-order"
DAYS, OIL_PRICE, GAS_PRICE = 3650, 80, 3
# A deck's own end is taken for the plan's only if that leaves so many days.
SHORTEST_FORECAST = 90
# An infill well is given a cost, or all would be drilled: this share of the worth of the oil or
# gas in place, up to this sum. The rig drills its wells in at most this share of the plan's time.
WELL_COST_SHARE, HIGHEST_WELL_COST, DRILLING_SHARE = 0.002, 2e7, 0.3
# A store's highest pressure may rise to this multiple of its value at the plan's start.
STORE_PRESSURE = 1.2


@dataclass(frozen=True)
class _Deck:
    """What a study is fitted to. ``kept`` runs the deck with its own wells."""

    geology: Geology
    reservoir_table: str
    has_gas: bool = False
    timeline: Timeline = field(default_factory=Timeline)
    kept: FlowSimulator | None = None


def study_template(
    deck: Path | None,
    folder: Path,
    *,
    kind: str | None = None,
    keep_wells: bool = False,
    start: str | None = None,
    flow: str | None = None,
) -> str:
    """The text of a study that will be saved in ``folder``. ``start`` is a date or a day."""
    keep_wells |= start is not None or (deck is not None and _begins_with_restart(deck))
    kind = str(as_word(kind or (INFILL if keep_wells else NEW_FIELD)))
    if kind not in KINDS:
        raise InputError(f"--kind is one of {', '.join(KINDS)}, not {kind!r}")
    if kind == NEW_FIELD and keep_wells:
        raise InputError("a new field has no wells to keep; use --kind infill")
    fitted = _read(deck, folder, keep_wells or kind in (INFILL, RATES), start, flow)
    geology, kept, timeline = fitted.geology, fitted.kept, fitted.timeline

    left = (timeline.end - timeline.start) / DAY if kept else 0
    days = left if left >= SHORTEST_FORECAST else DAYS
    old_wells = kept.existing_wells if kept else []
    limits = DeckLimits(timeline, days * DAY, geology.units)
    writer = WellWriter(geology, limits, old_wells if kept else None)
    existing = ExistingWellWriter(kept, limits, writer) if kept else None
    start_comment = "a day of the deck's, or a date" + "; put it after any history" * (
        not timeline.start
    )
    tables = [
        _heading(geology, timeline.start / DAY),
        fitted.reservoir_table,
        lines(
            "[schedule]",
            *[(f"start = {timeline.start / DAY:.12g}", start_comment)] * bool(kept),
            (f"# days = {days:g}", "left out: to the deck's end")
            if days == left
            else f"days = {DAYS}",
            _write_steps(timeline if kept and days == left else None, kind),
        ),
    ]
    tables.append(_write_objective(fitted, with_well_cost=kind == INFILL))
    if not kept and (facilities := limits.find_facilities()):
        rows = (f"{key} = {rate:.10g}" for key, rate in facilities.items())
        tables.append(lines(("[facilities]", "the limits of the deck's groups"), *rows))
    if not kept and (names := limits.timeline.group_tree.limiting_keywords):
        tables.append(
            f"# The deck has {', '.join(names)}. Only what [facilities] states applies here, as\n"
            "# the deck's groups are dropped with its wells. To keep them all, use --kind infill.\n"
        )
    if existing and kind != RATES:
        tables += existing.write_forecast_limits()
    if kind == RATES:
        assert existing
        tables += existing.write_rates()
    elif kind == DRILLING_ORDER:
        time = max(int(DRILLING_SHARE * days / sum(ORDERED_WELLS.values())), 1)
        drilling = ("rigs = 1", "the order is optimised"), f"days_per_well = {min(time, 180)}"
        tables += [*writer.at_the_best_places(), lines("[drilling]", *drilling)]
    else:
        tables += writer.anywhere(optional=kind == INFILL and bool(old_wells))
    rules: list[Row] = [f"min_spacing = {writer.spacing():g}"] * (kind in KINDS[:2])
    rules += [_write_pressure_limit(geology, limits, writer)] * _is_a_store(geology)
    tables += [lines("[constraints]", *rules)] * bool(rules)
    on_the_most = kind in KINDS[:2] and not _is_a_store(geology)
    search = _search(kind, on_the_most=on_the_most, has_baseline=bool(old_wells))
    return "\n".join([*tables, search])


def _write_steps(timeline: Timeline | None, kind: str) -> Row:
    """A deck with actions is split at one of its report steps, as a new one would shift them."""
    if kind == DRILLING_ORDER or not (timeline and timeline.feedback):
        return (
            f"steps = {1 if kind == DRILLING_ORDER else 2}",
            "equal control steps, or a list of days",
        )
    start, end = timeline.start, timeline.end
    middle = min(timeline.events, key=lambda time: abs(time - (start + end) / 2))
    lengths = [length / DAY for length in (middle - start, end - middle) if length > 0]
    return f"steps = {inline(lengths)}", "in days; they end on report steps of the deck"


def _search(kind: str, *, on_the_most: bool, has_baseline: bool) -> str:
    return lines(
        "[search]",
        (f"budget = {40 if kind == DRILLING_ORDER else 200}", "simulations"),
        "seed = 0",
        *[('start_from = "oil-column"', "a first plan, on the thickest pay")] * on_the_most,
        *[('baseline = "deck"', "show the gain over the deck's own plan")] * has_baseline,
    )


def _begins_with_restart(deck: Path) -> bool:
    with suppress(InputError), without_warnings():
        return "RESTART" in DeckText.read(deck, with_schedule=True)
    return False


def _heading(geology: Geology, day: float) -> str:
    units, (nx, ny, nz) = geology.units, geology.grid.shape
    pressure = f"{geology.mean_pressure / units.pressure:.0f} {units.pressure_label}"
    contents = {
        "oil": f"holds {amount(geology.oil_in_place / units.volume)} {units.volume_label} of oil",
        "gas": f"holds {amount(geology.gas_in_place / units.gas_volume)} {units.gas_label} of gas",
    }
    return lines(
        "# A number is fixed, a list gives one value a step, and { min, max } is optimised.",
        f"# Lengths are in {units.length_label}, pressures in {units.pressure_label} and rates in "
        f"{units.rate_label}. Cells count from 1.",
        f"# The grid is {nx} x {ny} x {nz}. On day {day:g} it is at about {pressure},",
        f"# and {contents.get(geology.holds, f'is a store for {geology.holds}')}.",
    )


def _write_objective(deck: _Deck, *, with_well_cost: bool) -> str:
    geology = deck.geology
    if _is_a_store(geology):
        comment = f"tonnes of {geology.holds} retained in the model"
        return lines("[objective]", (f'maximize = "{STORED_MASS}"', comment))
    has_oil = geology.holds == "oil"
    worth = (
        OIL_PRICE * geology.oil_in_place / BARREL
        if has_oil
        else GAS_PRICE * geology.gas_in_place / MSCF
    )
    cost = min(WELL_COST_SHARE * worth, HIGHEST_WELL_COST)
    gas_rows = [
        (f"gas_price = {GAS_PRICE}", "per Mscf, of the gas produced less the gas injected"),
        ("gas_injection_cost = 0.5", "per Mscf, besides the gas itself"),
    ]
    return lines(
        ("[economics]", 'guesses; a price may be a file of dates, "prices.csv"'),
        *[(f"oil_price = {OIL_PRICE}", "per barrel, whatever the deck's units")] * has_oil,
        *gas_rows * deck.has_gas,
        ("water_production_cost = 8", "per barrel"),
        ("water_injection_cost = 6", "per barrel"),
        ("discount_rate = 0.1", "a year"),
        f"{'' if with_well_cost else '# '}cost_per_well = {cost:.1g}",
        ("economic_limit = true", "the field stops when going on would lose money"),
    )


def _is_a_store(geology: Geology) -> bool:
    return geology.holds not in ("oil", "gas")


def _write_pressure_limit(geology: Geology, limits: DeckLimits, writer: WellWriter) -> Row:
    """Return a limit on the highest pressure: that of the deck's injectors, or else a guess."""
    initial = geology.max_pressure / geology.units.pressure
    limit, source = limits.find_bhp_limit("injector") or 0, "The deck's injection limit"
    if limit <= initial or not writer.is_plausible_bhp(limit):
        limit, source = round_significant(STORE_PRESSURE * initial, 3), "A guess"
    return (
        f"vectors = {{ {MAX_PRESSURE} = {{ max = {limit:.10g} }} }}",
        f"of any cell; now {initial:.0f}. {source}: put in the seal's own",
    )


def _read(
    deck: Path | None, folder: Path, keep_wells: bool, start: str | None, flow: str | None
) -> _Deck:
    if deck is None:
        if keep_wells:
            raise InputError("--keep-wells, --start, infill and rates need a --deck")
        source = 'generated = { nx = 50, ny = 50 }    # or your own: deck = "CASE.DATA"'
        return _Deck(channel_reservoir(), lines("[reservoir]", source))
    with without_warnings():
        check_filled(DeckText.read(deck, with_schedule=keep_wells), {})
    relative = os.path.relpath(deck.parent.resolve() / deck.name, folder.resolve())
    table = ["[reservoir]", f"deck = {inline(Path(relative).as_posix())}"]
    table += [f"flow = {inline(_choice(flow))}"] if flow else []
    if not keep_wells:
        simulator, timeline = _load_simulator(deck, flow), Timeline()
        with suppress(InputError):  # the study runs without the deck's schedule
            timeline = Timeline.read(DeckText.read(deck, with_schedule=True))
        hint = "# The deck's wells and schedule are dropped. To keep them, use init --kind infill."
        table_text = lines(*table, *[hint] * bool(timeline.names.wells))
        return _Deck(simulator.geology, table_text, simulator.has_gas, timeline)
    text = DeckText.read(deck, with_schedule=True)
    timeline = Timeline.read(text)
    day = (
        max(timeline.history_end, timeline.origin) / DAY
        if start is None
        else day_of(_read_start(start), text)
    )
    kept = FlowSimulator(text, keep_wells=True, start=day * DAY, flow=_choice(flow))
    keeping = "keep_wells = true", "the deck's wells, limits and schedule stay"
    return _Deck(kept.geology, lines(*table, keeping), kept.has_gas, kept.timeline, kept)


def _load_simulator(deck: Path, flow: str | None) -> BuiltinSimulator | FlowSimulator:
    """Return a simulator that accepts the deck without its wells."""
    try:
        return BuiltinSimulator.from_deck(deck, flow=_choice(flow))
    except MissingPhysicsError as refusal:
        try:
            return FlowSimulator(deck, flow=_choice(flow))
        except InputError as error:
            raise InputError(
                f"the deck has {refusal.lack}, so it needs Flow, but {error}"
            ) from None


def _choice(flow: str | None) -> FlowChoice:
    return check_choice((flow or "auto").lower())


def _read_start(text: str) -> date | float:
    with suppress(ValueError):
        if 0 <= float(text) <= MAX_DAYS:
            return float(text)
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"--start should be a date such as 2030-01-31, or a day from 0, not {text!r}"
        ) from None
