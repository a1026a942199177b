"""Our division of a deck into keywords and records, against the opm parser's."""

import re
from pathlib import Path

import numpy as np
import pytest

from experiments.datasets import public_decks
from surrowell.deck.shapes import SHAPES, Shape
from surrowell.deck.syntax import DEFAULT, Keyword, as_number
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from tests.fields import field_deck, own_wells

# Wells and groups named as keywords are, in records that begin with them.
AWKWARD_NAMES = field_deck(
    own_wells("DATES", "END", "GRID").replace("'DATES'", "DATES").replace("'END'", "END")
    + """\
WLIST
 '*A' NEW DATES 'I*' /
 '*B' NEW '*A' /
 '*A' DEL I1 /
/
GCONPROD
 FIELD ORAT 40 /
/
RPTRST
 BASIC=2 /
DATES
 1 FEB 2020 /
 3 'JLY' 2020 12:30:00 /
/
WELSPECS
 TSTEP GRID 2 2 1* OIL /
/
COMPDAT
 TSTEP 2* 1 1 OPEN 2* 0.2 /
 '*A' 3 3 2 2 OPEN 2* 0.2 /
/
WCONINJE
 '*B' WATER OPEN BHP 2* 260 /
/
TSTEP
 2*10 0.5 /
"""
).replace("FWIT\n", "FWIT\nGOPR\n FIELD /\nWOPR\n END DATES /\n")


def parse(source):
    import opm.io.deck
    from opm.io.parser import ParseContext, Parser

    faults = "PARSE_RANDOM_SLASH PARSE_MISSING_DIMS_KEYWORD PARSE_INVALID_KEYWORD_COMBINATION"
    context = ParseContext([(fault, opm.io.action.ignore) for fault in faults.split()])
    if isinstance(source, Path):
        return Parser().parse(str(source), context)
    return Parser().parse_string(source, context)


def assert_reads_alike(ours, theirs):
    assert [keyword.name for keyword in ours] == [keyword.name[:8] for keyword in theirs]
    for our, their in zip(ours, theirs, strict=True):
        if SHAPES.get(our.name) is Shape.LIST and our.name not in ("UDQ", "ACTIONX"):
            assert len(our.records) == len(their), our.place
            for record, items in zip(our.records, their, strict=True):
                for word, item in zip(record, items, strict=False):
                    assert_is_the_item(word, item)


def assert_is_the_item(word, item):
    if word == DEFAULT:
        assert not item.valid or item.defaulted
    elif isinstance(item.value, str):
        assert word == item.value.strip()
    else:
        assert as_number(word) == item.value


def assert_schedules_alike(ours, theirs):
    from opm.io.ecl_state import EclipseState
    from opm.io.schedule import Schedule

    state = EclipseState(theirs)
    schedule, timeline = Schedule(theirs, state), Timeline.read(ours)
    times = [(date - schedule.reportsteps[0]).total_seconds() for date in schedule.reportsteps]
    np.testing.assert_allclose(list(timeline.events), sorted(set(times)), atol=1)
    known, wells = timeline.schedule.snapshots[-1].wells, schedule.get_wells(len(times) - 1)
    assert set(known) == {well.name for well in wells}
    for well in wells:
        factors = {each.pos: each.cf * (each.state == "OPEN") for each in well.connections()}
        own = {cell: each.factor for cell, each in known[well.name].connections.items()}
        assert own == pytest.approx(factors, rel=1e-9, abs=0)
        assert (known[well.name].role == "injector") == well.isinjector()


def with_imports(deck):
    """The parser puts the keywords of a binary file in place of IMPORT."""
    for keyword in deck:
        is_import = keyword.name == "IMPORT"
        yield from (Keyword.of(k.name) for k in parse(keyword.text)) if is_import else [keyword]


def test_every_public_deck(data):
    decks = public_decks()
    assert len(decks) > 20
    for path in decks:
        ours, theirs = DeckText.read(path, with_schedule=True), parse(path)
        assert_reads_alike(list(with_imports(ours)), theirs)
        assert_schedules_alike(ours, theirs)


def respelled(text, rng):
    """The same deck to Flow: other case, spacing and line breaks, and words where none are read."""
    lines, is_title = [], False
    for line in text.splitlines():
        if is_title:
            pass
        elif re.fullmatch(r"[A-Z]\w*", line):
            lines += ["SKIP\nFIELD\nENDSKIP"] * (rng.random() < 0.1)
            line = rng.choice([line, line.lower(), line.title()])
            line += rng.choice(
                ["", " units", ",FIELD", " / 'it", "  SCHEDULE", " 1 2 /", "--FIELD"]
            )
        else:
            gaps = [" ", "\t", " , ", "\n", " -- it's / SCHEDULE\n", "\n\n"]
            *words, last = line.split()
            line = "".join(word + rng.choice(gaps) for word in words) + last
            line += rng.choice(["", " END", " TSTEP 5 /", " P1"]) if last == "/" else ""
        is_title = line.upper().startswith("TITLE")
        lines.append(line)
    return "\n".join([*lines, ""])


@pytest.mark.parametrize("seed", range(30))
def test_respellings(tmp_path, seed):
    path = tmp_path / "A.DATA"
    path.write_text(respelled(AWKWARD_NAMES, np.random.default_rng(seed)))
    ours, clean = DeckText.read(path, with_schedule=True), parse(AWKWARD_NAMES)
    for theirs in (clean, parse(path), parse(ours.text)):  # what we pass on is still that deck
        assert_reads_alike(ours, theirs)
        assert_schedules_alike(ours, theirs)


def test_the_shape_of_every_listed_keyword():
    records = {
        Shape.ONE_RECORD: " GRID /\n",
        Shape.TWO_RECORDS: " GRID /\n GRID /\n",
        Shape.LIST: " GRID /\n/\n",
        Shape.LIST_OF_LISTS: " GRID /\n/\n/\n",
    }
    for name in sorted(set(SHAPES) - {"GDFILE", "RESTART"}):
        text = f"{name}\n{records[SHAPES[name]]}ECHO\n"
        ours = [keyword.name for keyword in DeckText.from_text(text, Path("A.DATA"))]
        assert ours == [keyword.name for keyword in parse(text)] == [name, "ECHO"]


@pytest.mark.parametrize(
    "spelling",
    ["INCLUDE the rock\n a.inc /", "include 'old.inc' /\n 'a.inc' /", "INCLUDE 'a.inc' /"],
)
def test_words_beside_an_include(tmp_path, spelling):
    (tmp_path / "a.inc").write_text("FIELD\n")
    (tmp_path / "A.DATA").write_text(f"RUNSPEC\n{spelling}\nOIL\n")
    assert [k.name for k in DeckText.read(tmp_path / "A.DATA")] == ["RUNSPEC", "FIELD", "OIL"]


@pytest.mark.parametrize("title", ["", "-- none", " FIELD study", "FIELD"])
def test_a_title_is_the_very_next_line(title):
    text = f"RUNSPEC\nTITLE\n{title}\nFIELD\nOIL\n"
    assert_reads_alike(DeckText.from_text(text, Path("A.DATA")), parse(text))
