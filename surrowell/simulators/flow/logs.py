"""What a simulator printed."""

import re
from pathlib import Path

from surrowell.deck.text import DeckText
from surrowell.simulators.flow.program import DECK_NAME, release_in

MAX_CAUSE = 600
MAX_CAUSE_LINES = 12
_ERROR = re.compile(
    r"^\s*(?:@ *)?Error\b:?|exception:|what\(\):|(?=Assertion `)|^\w+Error:", re.M | re.I
)
# Flow says everything twice, and follows a crash with a stack trace.
_END_OF_ERROR = re.compile(r"^(?:Error\b|\[[\w.-]+:\d+\])", re.M)
_OF_THE_MACHINE = re.compile(r"bad_alloc|memory|No space left|quota|Input/output|licen[cs]e", re.I)
_UNCONVERGED = re.compile(r"Well (\S+) will be shut because it (?:cannot get|fails to) converge")
_DEAD = re.compile(r"Well (\S+) will be (?:shut|stopped) as it can not operate")
# A keyword that limits wells, connections or groups, and that Flow 2022.10 passes over.
_IGNORED_LIMIT = re.compile(
    r"\b([CGW]ECON\w*|[GW]CUTBAC[KT]|GCON(?:PRI|CAL|ENG)|WELDRAW|GDCQ\w*|WBHGLR"
    r"|GRUPTARG|GTADD|GTMULT): keyword not supported"
)
_PLACE = re.compile(rf"(?:In file: |In |in )?\S*{re.escape(DECK_NAME)},? line:? (\d+)\.?")


class Log:
    def __init__(self, path: Path) -> None:
        self._text = path.read_text(errors="replace")

    @property
    def version(self) -> str:
        """Flow's release; empty for another simulator."""
        found = re.search(r"This is flow (\S+)", self._text)
        return release_in(found[1]) if found else ""

    @property
    def has_exited(self) -> bool:
        """Whether the deck's own EXIT ended the run."""
        return "EXIT was triggered" in self._text

    @property
    def ignored_limits(self) -> list[str]:
        return sorted(set(_IGNORED_LIMIT.findall(self._text)))

    @property
    def blames_the_deck(self) -> bool:
        """Whether it holds an error, and not one such as a lack of memory."""
        found = _ERROR.search(self._text)
        return found is not None and not _OF_THE_MACHINE.search(self._text, found.start())

    @property
    def came_to_rest(self) -> bool:
        """Whether Flow 2022.10 aborted because a step changed nothing, as when no well flows."""
        return "errors_[i]>0" in self._text

    @property
    def choked_an_exempt_well(self) -> bool:
        """Whether Flow 2022.10 aborted because a group's limit met a well that WGRUPCON exempts."""
        return "isAvailableForGroupControl()" in self._text

    @property
    def unconverged_wells(self) -> set[str]:
        """The wells that Flow shut in order to go on, as it could not solve their equations."""
        return set(_UNCONVERGED.findall(self._text))

    @property
    def dead_wells(self) -> set[str]:
        """The wells that Flow closed because they could not flow within their limits."""
        return set(_DEAD.findall(self._text))

    def cause(self, deck: DeckText) -> str:
        """Why the run failed, with lines of the deck that ran turned into the user's own."""
        if self.has_exited:
            return "the deck's EXIT ended it"
        if found := _ERROR.search(self._text):
            message = _END_OF_ERROR.split(self._text[found.end() :], maxsplit=1)[0]
        else:  # a wrapper's last words are likely to be the reason
            message = "" if self.version else self._text.strip().rpartition("\n")[2]
        lines = [line.strip() for line in message.splitlines() if line.strip()][:MAX_CAUSE_LINES]
        words = "; ".join(lines).replace(":;", ":")[:MAX_CAUSE]
        return _PLACE.sub(lambda place: f"in {deck.place_of_line(int(place[1]))}", words)
