"""Keywords and their records, divided as OPM Flow's parser divides them.

Between keywords, the first word of a line is a keyword and the rest of that line means nothing. A
record runs over any number of lines to a slash, and the rest of that line means nothing either.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from surrowell.deck.shapes import Shape, shape_of
from surrowell.errors import InputError

SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")
DEFAULT = "1*"
NAME_LENGTH = 8
# These hold formulas, in which a slash may divide and a star multiply. The last slash closes.
FORMULA_KEYWORDS = ("UDQ", "ACTIONX")
Record = list[str]

_FIRST_WORD = re.compile(r"[\s,]*(?!(?i:nan|inf|infinity)\b)([A-Za-z][\w+-]*)")
_UP_TO_A_SLASH = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/'"])*/""")
_WORD = re.compile(r"'[^']*'|[^\s,']+(?:(?<=\*)'[^']*')?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([EeDd][-+]?\d+)?")
_REPEAT = re.compile(r"(\d{1,5})\*(.*)|\*")


def first_word(line: str) -> str:
    """The keyword that a line would be, if it stood between keywords."""
    found = _FIRST_WORD.match(line)
    return found[1][:NAME_LENGTH].upper() if found else ""


def unquoted(word: str) -> str:
    return word.strip("'").strip()


def quoted(item: str) -> str:
    """An item as a record can hold it: a default or a number as it is, and a word in quotes."""
    return item if item == DEFAULT or _NUMBER.fullmatch(item) else f"'{item}'"


def as_count(item: str) -> int:
    """A whole number, or 0 for anything else, such as a default."""
    return int(item) if re.fullmatch(r"\+?[0-9]{1,100}", item) else 0


def as_number(item: str) -> float:
    return float(item.upper().replace("D", "E"))


def padded(record: Record, length: int) -> Record:
    """The record with at least so many items, the missing ones defaulted."""
    return record + [DEFAULT] * (length - len(record))


@dataclass(frozen=True)
class Keyword:
    """A keyword's own line and its data, as written but without comments.

    ``place`` is its file and line. It is empty for a keyword that surrowell adds.
    """

    name: str
    text: str
    place: str = ""

    @classmethod
    def of(cls, name: str, *records: str) -> Self:
        return cls(name, f"{name}\n" + "".join(f" {record} /\n" for record in records))

    @classmethod
    def listing(cls, name: str, records: Iterable[str]) -> Self:
        """A keyword whose records end with an empty one."""
        return cls(name, cls.of(name, *records).text + "/\n")

    @property
    def words(self) -> list[Record]:
        """Every record, empty ones too, with quotes as written and repeats spelled out."""
        return list(self._records())

    @property
    def records(self) -> list[Record]:
        """The records that are not empty, as items without quotes."""
        return [[unquoted(word) for word in record] for record in self._records() if record]

    @property
    def items(self) -> Record:
        """The items of the first record."""
        return [unquoted(word) for word in next(self._records(), [])]

    def with_words(self, records: Iterable[Sequence[str]]) -> Self:
        """The same keyword, with other records in the form that ``words`` gives."""
        lines = (f" {' '.join(record)} /\n" if record else "/\n" for record in records)
        return replace(self, text=self.text.partition("\n")[0] + "\n" + "".join(lines))

    def _records(self) -> Iterator[Record]:
        words: Record = []
        for line in self.text.split("\n")[1:]:
            end = find_record_end(line, self.name)
            for word in _WORD.findall(line[:end]):
                repeat = self.name not in FORMULA_KEYWORDS and _REPEAT.fullmatch(word)
                words += [repeat[2] or DEFAULT] * int(repeat[1] or 1) if repeat else [word]
            if end is not None:
                yield words
                words = []
        if words:
            raise InputError(f"{self.place}: {self.name} has no closing slash")


def find_record_end(line: str, keyword: str) -> int | None:
    if "/" not in line:
        return None
    if keyword in FORMULA_KEYWORDS:
        return line.rindex("/")
    found = _UP_TO_A_SLASH.match(line)
    return found.end() - 1 if found else None


class OpenKeyword:
    """A keyword that is being read, and knows whether the next line is its own."""

    def __init__(self, name: str, line: str, place: str, section: str) -> None:
        self.name, self.place, self._lines = name, place, [line]
        self._shape = shape_of(name, section)
        self._records = self._empty_in_a_row = 0
        self._is_in_record = False

    def takes(self, line: str) -> bool:
        if not first_word(line):
            return True
        match self._shape:
            case Shape.NUMBERS:
                # A slash that was forgotten must not hide the rest of the deck.
                return self._is_in_record and line.upper() not in SECTIONS
            case Shape.ONE_RECORD:
                return self._records < 1
            case Shape.TWO_RECORDS:
                return self._records < 2
            case Shape.LIST:
                return self._empty_in_a_row < 1
            case Shape.LIST_OF_LISTS:
                return self._empty_in_a_row < 2

    def add(self, line: str) -> None:
        self._lines.append(line if line.startswith("/") else f" {line}")
        end = find_record_end(line, self.name)
        if end is not None:
            is_empty = not (self._is_in_record or line[:end].strip(" \t,"))
            self._empty_in_a_row = self._empty_in_a_row + 1 if is_empty else 0
            self._records += 1
        self._is_in_record = end is None

    def close(self) -> Keyword:
        return Keyword(self.name, "\n".join([*self._lines, ""]), self.place)
