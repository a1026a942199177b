"""The deck that one evaluation runs: the user's own, with its output and schedule replaced."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from surrowell.deck.aquifers import AQUIFER_KINDS
from surrowell.deck.names import matching
from surrowell.deck.phases import expand_gaswat
from surrowell.deck.syntax import Keyword, padded
from surrowell.deck.text import DeckText
from surrowell.deck.well_rules import given_number, is_formula
from surrowell.errors import InputError
from surrowell.reservoir.vectors import keyword_of
from surrowell.simulators.flow import dimensions
from surrowell.simulators.flow.requests import add_udq_indicators, requests
from surrowell.simulators.flow.schedule import Schedule

WELL_TOTALS = ("WOPT", "WWPT", "WGPT", "WOIT", "WWIT", "WGIT")
_VECTORS = [
    *(Keyword.of(name) for name in ("FVPT", "FVIT", "FOIP", "FGIP", "FWIP")),
    *(Keyword.of(f"F{name[1:]}") for name in WELL_TOTALS),
    *(Keyword.listing(name, []) for name in (*WELL_TOTALS, "WBHP")),
]
_UNSUPPORTED = {
    "LAB": "only metric and field units are supported",
    "PVT-M": "only metric and field units are supported",
}
# These would change which results are written, or in what form.
_OUTPUT = (
    "NOSIM FMTOUT MULTOUT UNIFOUT RPTONLY INIT NOGGF RPTRST RPTSOL RPTSCHED GRIDFILE SUMTHIN SAVE "
    "MESSAGES"
).split()
# The log is parsed for closed wells and EXIT, so no print limit may truncate it.
_UNLIMITED_MESSAGES = Keyword.of("MESSAGES", "6*1000000000")
RESTART_FILE = "HISTORY.UNRST"


@dataclass(frozen=True)
class Restart:
    """The end of a history: its report step, its restart file, and its summary's last values.

    ``capillary_scaling`` is a PCW keyword, for a simulator that would not read that back.
    """

    step: int
    state: bytes = field(repr=False)
    totals: dict[tuple[str, str], float] = field(repr=False)
    capillary_scaling: Keyword | None = field(repr=False)

    def applied_to(self, model: DeckText) -> DeckText:
        if self.capillary_scaling:
            switches = [] if "ENDSCALE" in model else [Keyword.of("ENDSCALE", "")]
            whole_grid = Keyword.of("ENDBOX"), self.capillary_scaling
            model = model.adding(*switches, before=("GRID",))
            model = model.adding(*whole_grid, before=("REGIONS", "SOLUTION"))
        return reading_restart(model, self.step)


def reading_restart(deck: DeckText, step: int) -> DeckText:
    """From the unified file beside it."""
    source = Keyword.of("RESTART", f"'{Path(RESTART_FILE).stem}' {step}")
    deck = deck.without(["RESTART", "UNIFIN", "FMTIN", "MULTIN"])
    return deck.adding(Keyword.of("UNIFIN"), before=("GRID",)).adding(source, before=("SUMMARY",))


def check_supported(deck: DeckText) -> None:
    """Refuse what Flow may well run, but whose results would be misread."""
    for keyword, reason in _UNSUPPORTED.items():
        if keyword in deck:
            raise InputError(f"{deck.place_of(keyword)}: {keyword}: {reason}")
    for gefac in (keyword for keyword in deck if keyword.name == "GEFAC"):
        for group, factor, *_ in (padded(record, 2) for record in gefac.records):
            is_scaled = is_formula(factor) or given_number(factor, default=1) != 1
            if is_scaled and matching(group, ["FIELD"]):
                raise InputError(
                    f"{gefac.place}: GEFAC: expected a factor of 1 for FIELD, got {factor} for "
                    f"{group!r}. Flow applies it to the reported volumes but not to the reservoir; "
                    "put it on the groups below FIELD, by name"
                )


class Case:
    """A deck without its schedule, to which each run's own keywords are added."""

    def __init__(
        self, deck: DeckText, *, keep_summary: bool, vectors: Collection[str] = ()
    ) -> None:
        deck = expand_gaswat(deck)
        for required in (
            "RUNSPEC",
            "DIMENS",
            "GAS" if "GAS" in deck else "OIL",
            "GRID",
            "SOLUTION",
        ):
            if required not in deck:
                raise InputError(f"{deck.path}: the deck has no {required} keyword")
        deck.check_size()
        model, summary = deck.without(_OUTPUT).split_at("SCHEDULE")[0].split_at("SUMMARY")
        self.model = dimensions.with_room_for_tables(model)
        # The deck's own vectors may name its wells, and its actions may need them.
        self._summary = summary.keywords[1:] if keep_summary else []
        self.vectors = sorted(set(map(keyword_of, vectors)))
        self._summary += requests(vectors, deck.shape)
        if any(kind in model for kind in AQUIFER_KINDS):
            self._summary.append(Keyword.listing("AAQT", []))

    def deck(
        self, schedule: Schedule, *, with_state: bool = False, restart: Restart | None = None
    ) -> DeckText:
        """``with_state`` also has the grid, rock and initial state written out."""
        model = dimensions.with_room_for(schedule, self.model)
        if restart:
            model = restart.applied_to(model)
        keywords = (k for k in schedule.keywords if not (k.name in _OUTPUT and k.place))
        runspec, (grid, *rest) = model.split_at("GRID")
        return model.holding(
            [
                *runspec,
                Keyword.of("UNIFOUT"),
                _UNLIMITED_MESSAGES,
                grid,
                *([Keyword.of("INIT")] if with_state else []),
                *rest,
                *([Keyword.of("RPTRST", "'BASIC=2'")] if with_state else []),
                Keyword.of("SUMMARY"),
                *self._summary,
                *_VECTORS,
                Keyword.of("SCHEDULE"),
                *([Keyword.of("SKIPREST")] if restart else []),
                *add_udq_indicators(keywords, self.vectors),
                Keyword.of("END"),
            ]
        )
