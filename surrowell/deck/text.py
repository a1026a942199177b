"""A deck as one list of keywords, with its includes in place."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from surrowell.deck.files import BINARY_KEYWORDS, DeckFiles, Disk, Swap
from surrowell.deck.keywords import TIMES, is_safe_to_drop
from surrowell.deck.lift_tables import KEYWORDS
from surrowell.deck.restarts import Origin
from surrowell.deck.syntax import Keyword, Record, as_count
from surrowell.errors import InputError
from surrowell.reservoir.geometry.grid import check_shape
from surrowell.reservoir.units import FIELD, METRIC, UnitSystem


@dataclass(frozen=True)
class DeckText:
    """The keywords of a deck and its includes, each knowing where it came from."""

    path: Path
    keywords: list[Keyword]

    @classmethod
    def read(
        cls,
        path: Path,
        *,
        with_schedule: bool = False,
        swap: Swap | None = None,
        beside_link: bool = False,
        disk: Disk | None = None,
        with_lift_tables: bool = False,
    ) -> DeckText:
        """Read a deck, by default without its summary, wells and times, which a plan replaces."""
        files = DeckFiles(
            path, swap, needs_schedule=with_schedule, beside_link=beside_link, disk=disk
        )
        deck = cls(path, files.keywords())
        return deck if with_schedule else deck._without_wells(with_lift_tables)

    @classmethod
    def from_text(cls, text: str, path: Path) -> DeckText:
        return cls(path, DeckFiles(path).keywords(text))

    def __iter__(self) -> Iterator[Keyword]:
        return iter(self.keywords)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(keyword.name for keyword in self)

    @cached_property
    def units(self) -> UnitSystem:
        return FIELD if "FIELD" in self.split_at("GRID")[0] else METRIC

    @cached_property
    def origin(self) -> Origin | None:
        """Where it begins, if it has a RESTART."""
        return next((keyword for keyword in self if isinstance(keyword, Origin)), None)

    @property
    def text(self) -> str:
        return "".join(keyword.text for keyword in self)

    @property
    def fingerprint(self) -> str:
        """A digest that ignores comments, spacing, encoding and how the text is split in files."""
        return hashlib.sha256(" ".join(self.text.split()).encode()).hexdigest()

    @property
    def external_files(self) -> list[str]:
        """The paths of the files that Flow opens itself, and whose content is not in ``text``."""
        binaries = [keyword.items[0] for keyword in self if keyword.name in BINARY_KEYWORDS]
        scripts = [r[0] for k in self if k.name == "PYACTION" for r in k.records[1:2]]
        # Flow runs in a temporary directory, so it finds only a script with an absolute path.
        return binaries + [name for name in scripts if Path(name).is_absolute()]

    def find(self, name: str) -> Keyword | None:
        """The last keyword of that name, which is the one that counts."""
        return next((keyword for keyword in reversed(self.keywords) if keyword.name == name), None)

    def items(self, name: str) -> Record:
        """The items of a keyword's first record; none if the deck lacks it."""
        keyword = self.find(name)
        return keyword.items if keyword else []

    def place_of(self, name: str) -> str:
        return keyword.place if (keyword := self.find(name)) else str(self.path)

    def place_of_line(self, number: int) -> str:
        """Where the user wrote the keyword that holds this line of ``text``, counted from 1."""
        for keyword in self:
            number -= keyword.text.count("\n")
            if number <= 0:
                return keyword.place or f"the {keyword.name} that surrowell adds"
        return str(self.path)

    def split_at(self, *names: str) -> tuple[DeckText, DeckText]:
        """What comes before the first of these keywords, and the rest, which may be empty."""
        at = next((n for n, keyword in enumerate(self) if keyword.name in names), None)
        at = len(self.keywords) if at is None else at
        return self.holding(self.keywords[:at]), self.holding(self.keywords[at:])

    def holding(self, keywords: Iterable[Keyword]) -> DeckText:
        return DeckText(self.path, list(keywords))

    def without(self, names: Collection[str]) -> DeckText:
        return self.holding(keyword for keyword in self if keyword.name not in names)

    def adding(self, *added: Keyword, before: tuple[str, ...]) -> DeckText:
        """Insert keywords before the first of some others, or else at the end."""
        first, rest = self.split_at(*before)
        return self.holding([*first, *added, *rest])

    @property
    def shape(self) -> tuple[int, ...]:
        """The cells along each axis; 0 where DIMENS has no number, and empty without DIMENS."""
        return tuple(map(as_count, self.items("DIMENS")[:3]))

    def check_size(self) -> None:
        """Refuse a huge grid before a parser expands its repeat counts."""
        sizes = list(filter(None, self.shape))
        if len(sizes) == 3:
            try:
                check_shape((sizes[0], sizes[1], sizes[2]))
            except InputError as error:
                raise InputError(f"{self.place_of('DIMENS')}: {error}") from None

    def _without_wells(self, with_lift_tables: bool) -> DeckText:
        """Keep the model, and any physics that the schedule sets, with the times before it."""
        model, rest = self.split_at("SUMMARY", "SCHEDULE")
        kept: list[Keyword] = []
        times: list[Keyword] = []
        is_in_action = False
        for keyword in rest.split_at("SCHEDULE")[1].keywords[1:]:
            is_in_action = keyword.name == "ACTIONX" or (
                is_in_action and keyword.name != "ENDACTIO"
            )
            if keyword.name in TIMES:
                times.append(keyword)
            elif not is_safe_to_drop(keyword.name) or (
                with_lift_tables and keyword.name in KEYWORDS.values()
            ):
                if is_in_action:
                    raise InputError(
                        f"{keyword.place}: {keyword.name} is set by an action, which would be "
                        'dropped with the wells. Set keep_wells = true and simulator = "flow"'
                    )
                kept += [*times, _tidied(keyword)]
                times = []
        return self.holding([*model, Keyword.of("SCHEDULE"), *kept] if kept else model)


def _tidied(keyword: Keyword) -> Keyword:
    """These four are kept in the spelling on which the fingerprints of stored runs rest."""
    is_respelled = keyword.name in ("DRSDT", "DRSDTCON", "DRVDT", "VAPPARS")
    return keyword.with_words([keyword.items]) if is_respelled else keyword
