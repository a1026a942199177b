"""Keeping the lines of a deck within the columns that ECLIPSE reads."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from surrowell.deck.syntax import FORMULA_KEYWORDS, Keyword, find_record_end

MAX_COLUMNS = 132
_LONG_LINE = re.compile(rf"^.{{{MAX_COLUMNS + 1},}}", re.MULTILINE)
_TOKEN = re.compile(r"""(?:'[^']*'|"[^"]*"|\S)+""")
# A line break would change the meaning of their text.
_FREE_TEXT = "TITLE", "PYINPUT"


def wrap_keywords(keywords: Iterable[Keyword]) -> list[Keyword]:
    """The same records. A single item that is too long, such as a path, stays whole."""
    return [_wrap_keyword(keyword) for keyword in keywords]


def _wrap_keyword(keyword: Keyword) -> Keyword:
    if keyword.name in _FREE_TEXT or not _LONG_LINE.search(keyword.text):
        return keyword
    heading, _, data = keyword.text.partition("\n")
    data = _LONG_LINE.sub(lambda line: "\n".join(_wrap_line(line[0], keyword.name)), data)
    return replace(keyword, text=f"{heading[:MAX_COLUMNS]}\n{data}")


def _wrap_line(line: str, keyword_name: str) -> Iterator[str]:
    end = find_record_end(line, keyword_name)
    tokens = _TOKEN.findall(line[:end])  # what follows the closing slash is a remark
    if end is not None:
        tokens[-1:] = [" ".join([*tokens[-1:], "/"])]
    if keyword_name in FORMULA_KEYWORDS:
        # The last slash of a line closes the record, so every division stays on the last line.
        first = next((index for index, token in enumerate(tokens) if "/" in token), len(tokens))
        tokens[first:] = filter(None, [" ".join(tokens[first:])])
    current = ""
    for token in tokens:
        if current and len(current) + 1 + len(token) > MAX_COLUMNS:
            yield current
            current = ""
        current += f" {token}"
    yield current
