"""Cell sizes that are set by EQUALS and the like, as the plain arrays that OPM insists on."""

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck.syntax import DEFAULT, Keyword, Record, as_count, as_number, padded, unquoted
from surrowell.deck.tables import PlacedError
from surrowell.deck.text import DeckText

_ARRAYS = ("DX", "DY", "DZ", "TOPS")
_OPERATIONS = ("EQUALS", "ADD", "MULTIPLY", "COPY")
Box = list[int]  # the first and the last cell along each axis, from 1


def with_plain_geometry(deck: DeckText) -> DeckText:
    """The same deck, if none of its cell sizes is set by an operation or within a BOX."""
    grid = deck.split_at("GRID")[1].split_at("EDIT", "PROPS")[0]
    shape = deck.shape
    if len(shape) != 3 or not _needs_working_out(grid):
        return deck
    deck.check_size()
    sizes, kept = _Sizes(shape), list[Keyword]()
    for keyword in grid.keywords[1:]:
        try:
            kept += sizes.take(keyword)
        except ValueError as error:
            raise PlacedError(f"{keyword.place}: {keyword.name}: {error}") from None
    before, rest = deck.split_at("GRID")
    after = rest.keywords[len(grid.keywords) :]
    return deck.holding([*before, grid.keywords[0], *sizes.arrays(deck), *kept, *after])


def _needs_working_out(grid: DeckText) -> bool:
    is_in_box = False
    for keyword in grid:
        is_in_box = keyword.name == "BOX" or (is_in_box and keyword.name != "ENDBOX")
        if keyword.name in _OPERATIONS and any(_sets_a_size(keyword, r) for r in keyword.records):
            return True
        if is_in_box and keyword.name in _ARRAYS:
            return True
    return False


def _sets_a_size(keyword: Keyword, record: Record) -> bool:
    return unquoted(padded(record, 2)[keyword.name == "COPY"]) in _ARRAYS


def _numbers(items: Record, cells: int) -> Floats:
    """NaN for a default. A keyword's items leave its longest repeats as they are written."""
    runs = [item.rpartition("*") for item in items]
    counts = [int(count or 1) for count, _, _ in runs]
    if sum(counts) > cells:
        raise ValueError(f"it has {sum(counts)} values for {cells} cells")
    return np.repeat([as_number(value) if value else np.nan for *_, value in runs], counts)


class _Sizes:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._whole = [end for size in shape for end in (1, size)]
        self._box, self._shape = self._whole, shape
        self._values: dict[str, Floats] = {}

    def take(self, keyword: Keyword) -> list[Keyword]:
        """Return what is left of the keyword once the cell sizes are taken out of it."""
        if keyword.name in ("BOX", "ENDBOX"):
            self._box = self._within(keyword.items, self._whole)
        elif keyword.name in _ARRAYS:
            cells = self._cells(keyword.name, self._box)
            values = cells.ravel(order="F").copy()
            given = _numbers(keyword.items, len(values))
            np.copyto(values[: len(given)], given, where=~np.isnan(given))
            cells[...] = values.reshape(cells.shape, order="F")
            return []
        elif keyword.name in _OPERATIONS:
            return self._operate(keyword)
        return [keyword]

    def arrays(self, deck: DeckText) -> list[Keyword]:
        """Each ends with its last whole layer, and OPM fills in those below."""
        keywords = []
        for name, values in self._values.items():
            is_whole = ~np.isnan(values).any(axis=(0, 1))
            layers = int(np.append(is_whole, False).argmin())
            if not layers or not np.isnan(values[:, :, layers:]).all():
                raise PlacedError(f"{deck.path}: {name} is not given for every cell of a layer")
            numbers = values[:, :, :layers].ravel(order="F")
            keywords.append(Keyword.of(name, "\n ".join(f"{value:.12g}" for value in numbers)))
        return keywords

    def _operate(self, keyword: Keyword) -> list[Keyword]:
        """As in OPM, a record without a box has that of the record before it."""
        box, others = self._box, list[Record]()
        for words in filter(None, keyword.words):
            first, second, *ends = map(unquoted, padded(words, 8))
            box = box if all(end == DEFAULT for end in ends) else self._within(ends, self._whole)
            if not _sets_a_size(keyword, words):
                others.append([*padded(words, 2)[:2], *map(str, box)])
            elif keyword.name == "COPY":
                if first not in self._values:
                    raise ValueError(f"{second} can only be copied from DX, DY, DZ or TOPS")
                self._cells(second, box)[...] = self._cells(first, box)
            else:
                cells, number = self._cells(first, box), as_number(second)
                results = {"ADD": cells + number, "MULTIPLY": cells * number}
                cells[...] = results.get(keyword.name, number)
        return [keyword.with_words([*others, []])] if others else []

    def _within(self, items: Record, otherwise: Box) -> Box:
        box = [
            as_count(item) or end for item, end in zip(padded(items, 6), otherwise, strict=False)
        ]
        if not all(1 <= box[2 * n] <= box[2 * n + 1] <= size for n, size in enumerate(self._shape)):
            raise ValueError("its box is outside the grid")
        return box

    def _cells(self, name: str, box: Box) -> Floats:
        values = self._values.setdefault(name, np.full(self._shape, np.nan))
        return values[tuple(slice(box[n] - 1, box[n + 1]) for n in (0, 2, 4))]
