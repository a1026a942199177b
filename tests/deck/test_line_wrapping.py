"""Written decks stay within 132 columns, and replace no file of the user's."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import surrowell as sw
from surrowell.deck.line_wrapping import wrap_keywords
from surrowell.deck.text import DeckText
from surrowell.reservoir import read_deck, write_deck
from tests.fields import brownfield, own_wells, plain_summary
from tests.helpers import box, write_small_deck

ITEMS = st.sampled_from(
    ["'A B'", "'a/b'", "OPEN", "1*", "3*0.1234567890123456", "2*'X Y'", "-1e-5"]
)


@given(st.lists(st.lists(ITEMS, min_size=1, max_size=60), min_size=1, max_size=3), st.booleans())
def test_wrapping_keeps_the_records(tmp_path_factory, records, has_remark):
    lines = "".join(f"{'  '.join(record)} /{' remark' * 30 * has_remark}\n" for record in records)
    path = tmp_path_factory.getbasetemp() / "A.DATA"
    deck = DeckText.from_text(f"SCHEDULE\nWCONPROD\n{lines}/\nTSTEP\n 1 /\n", path)
    text = deck.holding(wrap_keywords(deck)).text
    assert max(map(len, text.splitlines())) <= 132
    assert [k.words for k in DeckText.from_text(text, path)] == [k.words for k in deck]


def test_flow_gives_the_same_result_for_a_wrapped_export(flow, tmp_path):
    limits = " ".join(["<X>"] * 4)
    formula = "    +    ".join(["FOPR   *   0.0100000"] * 5) + " + FOPR / 2"
    schedule = own_wells() + f"UDQ\n DEFINE FUSUM {formula} /\n/\nTSTEP\n 100 /\n"
    schedule += f"WCONPROD\n P1{' ' * 70}OPEN ORAT {limits} 1* 100 /\n/\nTSTEP\n 200 /\n"
    study = brownfield(tmp_path, flow, schedule, parameters={"X": {"min": 5, "max": 15}})
    result = study.run("random", 1, out=tmp_path / "run")
    for name in ("best_schedule.inc", "best.DATA"):
        text = (tmp_path / "run" / name).read_text()
        assert max(map(len, text.splitlines())) <= 132
    summary = plain_summary(tmp_path, text.replace("SUMMARY\n", "SUMMARY\nFUSUM\nFOPR\n"), flow)
    assert summary["FOPT"][-1] == pytest.approx(100 * 50 + result.npv, rel=1e-3)
    assert summary["FUSUM"][-1] == pytest.approx(0.55 * summary["FOPR"][-1], rel=1e-3)


def test_write_deck_replaces_only_its_own_unedited_file(tmp_path):
    own_path, user_path = tmp_path / "OWN.DATA", write_small_deck(tmp_path)
    for porosity in (0.2, 0.3):
        write_deck(box(porosity=porosity), own_path)
    assert read_deck(own_path).rock.porosity.max() == pytest.approx(0.3)
    own_path.write_text(own_path.read_text() + "-- edited\n")
    for path in (own_path, user_path):
        text = path.read_text()
        with pytest.raises(sw.InputError, match="pass overwrite=True"):
            write_deck(box(), path)
        assert path.read_text() == text
        write_deck(box(), path, overwrite=True)
        assert path.read_text() != text
