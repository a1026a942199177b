"""The keywords of a deck and its includes: decoded, without comments, and in order."""

import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from surrowell.deck.keywords import OPERATIONS, is_known
from surrowell.deck.restarts import Origin, file_names, read_origin
from surrowell.deck.syntax import SECTIONS, Keyword, OpenKeyword, as_count, first_word
from surrowell.errors import InputError, warn
from surrowell.textfiles import find_file, read_text

BINARY_KEYWORDS = "IMPORT", "GDFILE"
MAX_INCLUDE_DEPTH = 20
MAX_DECK_BYTES = 2_000_000_000
BYTES_TO_HOLD_A_LINE = 100
_QUOTED_OR_COMMENT = re.compile(r"""('[^']*'|"[^"]*")|--.*""")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\S+""")
_INCLUDE_AMID_DATA = re.compile(r"""(?i)INCLUDE(\s*['"].*|\s+\S+\s+/)?""")


class Line(NamedTuple):
    """``parameters`` names the placeholders that were filled in ``text``."""

    text: str
    path: Path
    number: int
    parameters: tuple[str, ...] = ()

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}"


Lines = deque[Line]


class Swap(NamedTuple):
    """The name of an include file or of a folder of them, and what to read in its place.

    ``peers`` are the folders of the other realizations.
    """

    name: str
    path: Path
    peers: Sequence[Path] = ()


class Disk:
    """Where a deck's files come from. A template keeps them, and fills in their lines."""

    def find(self, name: str, *folders: Path) -> Path | None:
        return find_file(name, *folders)

    def text(self, path: Path) -> str:
        return read_text(path)

    def origin(self, path: Path, step: int, place: str) -> Origin:
        return read_origin(path, step, place)

    def edited(self, line: Line) -> Line:
        return line

    def record_data_line(self, keyword_location: str, line: Line) -> None:
        """Called for each line of a keyword's data that has parameters."""

    def record_selector(self, location: tuple[Path | int, ...], names: frozenset[str]) -> None:
        """Called where the parameters ``names`` decide which files are read.

        ``location`` is the chain of includes, followed by the line number.
        """


class DeckFiles:
    """Reads one deck.

    Parameters
    ----------
    needs_schedule : if not, an include that is missing from SUMMARY on is only warned of
    beside_link : for a deck that is a symbolic link, look for includes beside the link first. Flow
        looks beside its target, which would give every realization of a template the same files
    """

    def __init__(
        self,
        deck: Path,
        swap: Swap | None = None,
        *,
        needs_schedule: bool = True,
        beside_link: bool = False,
        disk: Disk | None = None,
    ) -> None:
        self._disk = disk or Disk()
        self._deck, self._swap, self._needs_schedule = deck, swap, needs_schedule
        # Every include, however deep, is relative to the deck's own folder.
        self._folders = (deck.resolve().parent, deck.parent)[:: -1 if beside_link else 1]
        self._aliases: dict[str, str] = {}
        self._alias_parameters: set[str] = set()
        self._include_chain: tuple[Path, ...] = ()
        self._has_swapped = self._has_ended = False
        self._size, self._section = 0, ""
        self._open: OpenKeyword | None = None
        self._swallowed: dict[str, str] = {}

    def keywords(self, text: str | None = None) -> list[Keyword]:
        """Read the deck. A ``text`` stands for that of its own file."""
        text = self._disk.text(self._deck) if text is None else text
        keywords = [*self._read(text, self._deck, ()), *self._close()]
        for complaint in self._swallowed.values():
            raise InputError(complaint)
        if self._swap and not self._has_swapped:
            what = "file from a folder" if self._swap.peers else "file"
            raise InputError(f"{self._deck} includes no {what} named {self._swap.name}")
        return keywords

    def _read(self, text: str, path: Path, parents: tuple[Path, ...]) -> Iterator[Keyword]:
        lines = deque(map(self._disk.edited, significant_lines(text, path)))
        while lines and not self._has_ended:
            line = lines.popleft()
            self._count(line)
            self._include_chain = parents
            name = first_word(line.text)
            is_data = self._open is not None and self._open.takes(line.text)
            if name == "INCLUDE" and (not is_data or _INCLUDE_AMID_DATA.fullmatch(line.text)):
                yield from self._include(line, lines, (*parents, path.resolve()))
            elif self._open and is_data:
                self._note_swallowed_section(self._open, line)
                # Flow refuses an array named in lower case, and its parser alone passes over it.
                is_operation = self._open.name in OPERATIONS and not line.text.startswith("/")
                self._open.add(line.text.upper() if is_operation else line.text)
                if line.parameters:
                    self._disk.record_data_line(self._open.place, line)
            elif name == "ENDINC":
                self._record_selector(line, line.parameters)
                return
            else:
                yield from self._close()
                yield from self._begin(name, line, lines)

    def _note_swallowed_section(self, keyword: OpenKeyword, line: Line) -> None:
        """A section's name may be an item. If that section never begins, a slash was forgotten."""
        if line.text in SECTIONS and self._section in SECTIONS[: SECTIONS.index(line.text)]:
            self._swallowed[line.text] = (
                f"{keyword.place}: {keyword.name} has no closing slash before {line.text}"
            )

    def _begin(self, name: str, line: Line, lines: Lines) -> Iterator[Keyword]:
        self._swallowed.pop(name, None)
        self._section = name if name in SECTIONS else self._section
        if name == "END":
            self._record_selector(line, line.parameters)
            self._has_ended = True
        elif name == "PATHS":
            while len(alias := _take_record(line, lines, 2, self._alias_parameters)) >= 2:
                self._aliases[alias[0]] = alias[1]
        elif name == "TITLE":
            yield Keyword(name, f"{line.text}\n {_take_title(line, lines)}\n", line.place)
        elif name in BINARY_KEYWORDS:  # their files stay where they are
            file, *options = self._take_file_record(line, lines)
            record = " ".join(
                f"'{word}'" for word in (self._locate(line, file).resolve(), *options)
            )
            yield Keyword(name, Keyword.of(name, record).text, line.place)
        elif name == "RESTART":
            yield self._origin(line, *self._take_file_record(line, lines)[:2])
        else:
            self._open = OpenKeyword(name, line.text, line.place, self._section)

    def _origin(self, line: Line, root: str, step: str = "") -> Origin:
        if not self._needs_schedule:
            raise InputError(
                f"{line.place}: RESTART: the deck goes on from a run with wells, so it needs "
                'keep_wells = true and simulator = "flow"'
            )
        if not as_count(step):
            raise InputError(f"{line.place}: RESTART needs a report step after its file's name")
        names = file_names(root, as_count(step))
        for name in names:
            with suppress(InputError):
                path = self._locate(line, name)
                break
        else:
            raise InputError(f"{line.place}: RESTART needs the file {names[0]} or {names[1]}")
        return self._disk.origin(path, as_count(step), line.place)

    def _close(self) -> Iterator[Keyword]:
        if self._open:
            yield self._open.close()
        self._open = None

    def _count(self, line: Line) -> None:
        self._size += len(line.text) + BYTES_TO_HOLD_A_LINE
        if self._size > MAX_DECK_BYTES:
            raise InputError(
                f"{line.place}: the deck is over the limit of {MAX_DECK_BYTES:,} bytes"
            )

    def _include(self, line: Line, lines: Lines, parents: tuple[Path, ...]) -> Iterator[Keyword]:
        name = self._take_file_record(line, lines)[0]
        try:
            path = self._locate(line, name)
        except InputError as error:
            if self._needs_schedule or self._section not in ("SUMMARY", "SCHEDULE"):
                raise
            if self._section == "SCHEDULE":
                warn(f"{error}. It is taken to hold only wells and times, which the plan replaces")
            return
        if path.resolve() in parents or len(parents) > MAX_INCLUDE_DEPTH:
            raise InputError(
                f"{line.place}: {path.name} includes itself, "
                f"or includes are nested over {MAX_INCLUDE_DEPTH} deep"
            )
        yield from self._read(self._disk.text(path), path, parents)

    def _take_file_record(self, line: Line, lines: Lines) -> list[str]:
        """The record below the keyword, as in Flow; failing that, one on the keyword's own line."""
        beside = _TOKEN.findall(line.text)[1:]
        below = _TOKEN.findall(lines[0].text)[0] if lines else ""
        is_below = below.startswith(("'", '"')) or self._find(line, below.removesuffix("/"))
        if beside and not is_below:
            lines.appendleft(line._replace(text=" ".join(beside)))
        parameters = set(line.parameters)
        item_count = 1 if first_word(line.text) == "INCLUDE" else 2
        record = _take_record(line, lines, item_count, parameters)
        if not record:
            raise InputError(f"{line.place}: {first_word(line.text)} names no file")
        if "$" in record[0]:
            parameters |= self._alias_parameters
        self._record_selector(line, parameters)
        return record

    def _record_selector(self, line: Line, parameters: Collection[str]) -> None:
        if parameters:
            location: tuple[Path | int, ...] = *self._include_chain, line.path, line.number
            self._disk.record_selector(location, frozenset(parameters))

    def _locate(self, line: Line, name: str) -> Path:
        name = self._without_aliases(name)
        if self._swap and (path := self._swapped(self._swap, line, name)):
            return path
        path = self._find(line, name)
        if path is None:
            raise InputError(f"{line.place}: the included file {name} does not exist")
        return path

    def _swapped(self, swap: Swap, line: Line, name: str) -> Path | None:
        """A file that no realization has is shared, and is sought where the deck says."""
        plain, swapped = f"/{_plain(name)}", f"/{_plain(swap.name)}"
        if not swap.peers:
            self._has_swapped |= plain.endswith(swapped)
            return swap.path if plain.endswith(swapped) else None
        if (at := plain.find(f"{swapped}/")) < 0:
            return None
        inner = name.replace("\\", "/")[at + len(swapped) + 1 - len(plain) :]
        if path := self._disk.find(inner, swap.path):
            self._has_swapped = True
        elif other := self._disk.find(inner, *swap.peers):
            raise InputError(f"{line.place}: {swap.path} has no {inner}, but there is {other}")
        return path

    def _find(self, line: Line, name: str) -> Path | None:
        return self._disk.find(self._without_aliases(name), *self._folders, line.path.parent)

    def _without_aliases(self, name: str) -> str:
        return re.sub(r"\$([\w-]+)", lambda alias: self._aliases.get(alias[1], alias[0]), name)


def _plain(name: str) -> str:
    return name.replace("\\", "/").lower().removeprefix("./").rstrip("/")


def significant_lines(text: str, path: Path) -> Lines:
    """The lines that are not blank, comments or skipped."""
    lines: Lines = deque()
    is_skipping = False
    for number, line in enumerate(text.split("\n"), start=1):
        if "--" in line:
            line = _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", line)
        line = line.strip()
        name = first_word(line)
        if is_skipping or name in ("SKIP", "SKIP100"):
            is_skipping = name != "ENDSKIP"
        elif line.strip(","):
            lines.append(Line(line, path, number))
    return lines


def _take_title(start: Line, lines: Lines) -> str:
    """Flow takes the very next line, even a blank one. Free words further down are allowed too."""
    if lines and (lines[0].number == start.number + 1 or not is_known(first_word(lines[0].text))):
        return lines.popleft().text
    return "untitled"


def _take_record(start: Line, lines: Lines, items: int, parameters: set[str]) -> list[str]:
    """Take the words up to the next closing slash. A slash inside a path does not close.

    Once there are so many ``items``, a further line must be that slash, or it would be lost.
    The parameters of the consumed lines are added to ``parameters``.
    """
    words: list[str] = []
    while lines and (len(words) < items or lines[0].text.startswith("/")):
        line = lines.popleft()
        parameters.update(line.parameters)
        for token in _TOKEN.findall(line.text):
            if token.startswith("/") and (words or token == "/"):
                return words
            words.append(token.removesuffix("/").strip("'\""))
            if token.endswith("/"):
                return words
    raise InputError(f"{start.place}: {start.text} has no closing slash")
