"""A deck with placeholders such as ``<RATE>``, in the manner of ERT."""

import hashlib
import math
import re
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product
from pathlib import Path

from surrowell.deck.files import Disk, Line, Swap, significant_lines
from surrowell.deck.restarts import Origin
from surrowell.deck.text import DeckText
from surrowell.errors import InputError, without_warnings
from surrowell.reservoir.plans.wells import ParameterValues

PARAMETER_NAME = r"[A-Za-z_][A-Za-z0-9_-]*"
MAX_FILE_VARIANTS = 10_000
_PLACEHOLDER = re.compile(rf"<({PARAMETER_NAME})>")
# Their text is free, so angle brackets in it need not be a placeholder.
_FREE_TEXT = ("TITLE", "PYINPUT", "PYACTION")


@dataclass
class ReadTrace:
    """What one filling of a template read.

    Attributes
    ----------
    paths : the text files
    parameters : the names of the placeholders that were filled
    data_lines : the data lines that have parameters, each with the location of its keyword
    selectors : by location, the parameters that decide which files are read there
    """

    paths: set[Path] = field(default_factory=set)
    parameters: set[str] = field(default_factory=set)
    data_lines: list[tuple[str, Line]] = field(default_factory=list)
    selectors: dict[tuple[Path | int, ...], frozenset[str]] = field(default_factory=dict)


@dataclass(eq=False)
class DeckTemplate:
    """It keeps the files that it has read, so that no edit during a run can change a result.

    Attributes
    ----------
    used : the names of the placeholders that it has filled so far
    variants : values that together read every file that a plan of the study can read
    selectors : the parameters that decide which files are read
    external_files : the ``external_files`` of all the variants
    origins : the restart states that it has read, by path and report step
    """

    path: Path
    with_schedule: bool = False
    swap: Swap | None = None
    beside_link: bool = False
    with_lift_tables: bool = False
    used: set[str] = field(default_factory=set, init=False)
    variants: list[ParameterValues] = field(default_factory=list, init=False, repr=False)
    selectors: set[str] = field(default_factory=set, init=False)
    external_files: dict[str, None] = field(default_factory=dict, init=False, repr=False)
    origins: dict[tuple[Path, int], Origin] = field(default_factory=dict, init=False, repr=False)
    _texts: dict[Path, str] = field(default_factory=dict, init=False, repr=False)
    _found: dict[tuple[object, ...], Path | None] = field(default_factory=dict, init=False)
    _fingerprinted_paths: list[Path] = field(default_factory=list, init=False, repr=False)
    _unreadable_variants: list[str] = field(default_factory=list, init=False, repr=False)

    def filled(self, values: ParameterValues, trace: ReadTrace | None = None) -> FilledDeck:
        trace = trace or ReadTrace()
        deck = DeckText.read(
            self.path,
            with_schedule=self.with_schedule,
            swap=self.swap,
            beside_link=self.beside_link,
            with_lift_tables=self.with_lift_tables,
            disk=_Filling(self, values, trace),
        )
        self.used |= trace.parameters
        return FilledDeck(deck.path, deck.keywords, self, values, trace)

    def load_variants(
        self,
        nominal: FilledDeck,
        trials: Iterable[ParameterValues],
        domains: Mapping[str, Sequence[float | str]],
    ) -> None:
        """Read every file that a plan can read, and include those files in the fingerprint.

        ``domains`` has all the values of each discrete parameter. The parameters of each record
        that names a file are enumerated together, starting from ``nominal`` and the ``trials``.
        """
        pending, visited_values = deque([nominal.values, *trials]), set[tuple[object, ...]]()
        visited_locations = set[tuple[Path | int, ...]]()
        while pending:
            values, deck, trace = pending.popleft(), None, ReadTrace()
            if (key := tuple(values.values())) in visited_values:
                continue
            visited_values.add(key)
            if values is nominal.values:
                deck, trace = nominal, nominal.trace
            else:
                with suppress(InputError), without_warnings():  # a plan with these values fails
                    deck = self.filled(values, trace)
            if deck:
                self.variants.append(values)
                self.external_files |= dict.fromkeys(deck.external_files)
            else:
                self._unreadable_variants.append(repr(values))
            for location, selector in trace.selectors.items():
                if location not in visited_locations:
                    visited_locations.add(location)
                    self.selectors |= selector
                    pending += _enumerate_values(values, selector, domains)
        self._fingerprinted_paths = list(self._texts)

    def is_fingerprinted(self, deck: FilledDeck) -> bool:
        """False if values outside the study's ranges make ``deck`` read a further file."""
        return deck.trace.paths.issubset(self._fingerprinted_paths) and all(
            name in self.external_files for name in deck.external_files
        )

    @property
    def fingerprint(self) -> str:
        """Of the text files of all the variants, unfilled, and without comments or spacing."""
        files = (significant_lines(self._texts[path], path) for path in self._fingerprinted_paths)
        texts = (" ".join(" ".join(each.text for each in file).split()) for file in files)
        return hashlib.sha256("\n".join([*texts, *self._unreadable_variants]).encode()).hexdigest()


def _enumerate_values(
    values: ParameterValues,
    selector: frozenset[str],
    domains: Mapping[str, Sequence[float | str]],
) -> list[ParameterValues]:
    names = sorted(selector & domains.keys())
    if (count := math.prod(len(domains[name]) for name in names)) > MAX_FILE_VARIANTS:
        raise InputError(
            f"parameters: {' and '.join(names)} can select {count:,} files; "
            f"expected at most {MAX_FILE_VARIANTS:,}"
        )
    combinations = product(*(domains[name] for name in names))
    return [{**values, **dict(zip(names, each, strict=True))} for each in combinations]


@dataclass(frozen=True)
class FilledDeck(DeckText):
    template: DeckTemplate
    values: ParameterValues
    trace: ReadTrace = field(compare=False, repr=False)

    @property
    def fingerprint(self) -> str:
        return self.template.fingerprint


class _Filling(Disk):
    def __init__(self, template: DeckTemplate, values: ParameterValues, trace: ReadTrace) -> None:
        self._template, self._values, self._trace = template, values, trace

    def find(self, name: str, *folders: Path) -> Path | None:
        found = self._template._found
        if (key := (name, *folders)) not in found:
            found[key] = super().find(name, *folders)
        return found[key]

    def text(self, path: Path) -> str:
        texts = self._template._texts
        if path not in texts:
            texts[path] = super().text(path)
        self._trace.paths.add(path)
        return texts[path]

    def origin(self, path: Path, step: int, place: str) -> Origin:
        origins = self._template.origins
        if (path, step) not in origins:
            origins[path, step] = super().origin(path, step, place)
        return origins[path, step]

    def edited(self, line: Line) -> Line:
        if "<" not in line.text:
            return line
        text = _PLACEHOLDER.sub(lambda match: str(self._values.get(match[1], match[0])), line.text)
        if text.count("--") > line.text.count("--"):
            raise InputError(f"{line.place}: a negative value after a minus would begin a comment")
        names = tuple(name for name in _PLACEHOLDER.findall(line.text) if name in self._values)
        self._trace.parameters.update(names)
        return line._replace(text=text, parameters=names)

    def record_data_line(self, keyword_location: str, line: Line) -> None:
        self._trace.data_lines.append((keyword_location, line))

    def record_selector(self, location: tuple[Path | int, ...], names: frozenset[str]) -> None:
        self._trace.selectors[location] = names


def check_filled(deck: DeckText, declared: Mapping[str, object]) -> None:
    """Refuse a placeholder that has no value. What follows a record's slash is only a remark."""
    for keyword in (k for k in deck if "<" in k.text and k.name not in _FREE_TEXT):
        data = (line.rpartition("/")[0] or line for line in keyword.text.split("\n")[1:])
        for name in _PLACEHOLDER.findall("\n".join(line for line in data if line[:1] != "/")):
            alike = get_close_matches(name.upper(), [each.upper() for each in declared], n=1)
            meant = next((each for each in declared if [each.upper()] == alike), "")
            hint = f"The study has {meant}" if meant else "Give it one under [parameters]"
            raise InputError(f"{keyword.place}: <{name}> in {keyword.name} has no value. {hint}")
