import contextlib
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.errors import InputError
from surrowell.reservoir import TabulatedLiquid, read_deck, write_deck
from surrowell.reservoir.units import BAR, FIELD, FOOT, MILLIDARCY
from surrowell.simulators.flow.case import Case
from surrowell.simulators.flow.schedule import Schedule
from surrowell.simulators.flow.wheel import fit_to_wheel
from tests.helpers import DECK, PERMEABILITY, REFERENCE, WITH_GAS, nested_deck, write_small_deck


def assert_is_the_small_deck(reservoir):
    assert reservoir.grid.shape == (8, 6, 2)
    np.testing.assert_allclose(reservoir.rock.ky[0, [0, 5], 0] / MILLIDARCY, [100, 400], rtol=1e-6)
    assert reservoir.oil_in_place == pytest.approx(96 * 40 * 50 * 5 * 0.25 * 0.8 / 1.1, rel=1e-4)


def test_a_deck_is_read_in_si_units(tmp_path):
    reservoir = read_deck(write_small_deck(tmp_path))
    assert_is_the_small_deck(reservoir)
    head = 850 / 1.1 * 9.80665 * np.array([2.5, 7.5])
    np.testing.assert_allclose(reservoir.pressure[0, 0], 250 * BAR + head, atol=5)


def test_a_field_deck_with_a_contact_starts_as_it_does_in_flow():
    reservoir = read_deck(REFERENCE / "decks" / "DIPPING.DATA")
    assert reservoir.units == FIELD
    assert reservoir.grid.depth[1, 0, 0] == pytest.approx(8043.5 * FOOT)
    np.testing.assert_allclose(reservoir.water_saturation[15:20, 0, 0], [0.2, 0.28, 0.6, 0.92, 1])
    from_flow = [3996.5278, 4025.1204, 4040.4727]
    np.testing.assert_allclose(
        reservoir.pressure[[0, 17, 23], 0, 0] / FIELD.pressure, from_flow, atol=0.01
    )


def test_a_written_deck_reads_back(tmp_path):
    original = read_deck(REFERENCE / "decks" / "DIPPING.DATA")
    write_deck(original, tmp_path / "COPY.DATA")
    copy = read_deck(tmp_path / "COPY.DATA")
    np.testing.assert_allclose(copy.rock.kz, original.rock.kz, rtol=1e-6)
    np.testing.assert_allclose(copy.grid.top, original.grid.top)
    assert copy.oil_in_place == pytest.approx(original.oil_in_place)


@pytest.mark.parametrize(
    "keywords",
    [
        "ACTNUM\n 9*1 0 86*1 /\n",
        "EQUALS\n ACTNUM 0 2 2 2 2 1 1 /\n/\n",
        "EQUALS\n PORO 0 2 2 2 2 1 1 /\n/\n",
        "EQUALS\n PORO 0.001 2 2 2 2 1 1 /\n/\nMINPV\n 100 /\n",
    ],
)
def test_every_way_of_removing_a_cell(tmp_path, keywords):
    rock = read_deck(write_small_deck(tmp_path, "PROPS\n", keywords + "PROPS\n")).rock
    assert np.argwhere(~rock.active).tolist() == [[1, 1, 0]]
    np.testing.assert_allclose(rock.kx[7, 2:4, 0] / MILLIDARCY, [100, 400], rtol=1e-6)


def test_defaulted_table_entries_are_interpolated(tmp_path):
    curves = read_deck(
        write_small_deck(tmp_path, "0.4 0.1 0.45 0", "0.4 1* 0.45 1*")
    ).fluids.relative_permeability
    assert curves.water[1] == pytest.approx(0.15)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: f"-- 25\u00b0C, it's \u201chot\u201d / dry\n{text}".encode("cp1252"),
        lambda text: text.lower().encode(),
        lambda text: text.replace("\n", " \t\n  ").encode(),
        lambda text: text.replace("1E-4", "1.0D-04").encode(),
        lambda text: text.replace("GRID\n", "GRID ==========\n").encode(),
        lambda text: text.replace(" A small test", "SCHEDULE").encode(),
        lambda text: text.replace(" A small test", "").encode(),
        lambda text: text.replace(" A small test", "Grid study").encode(),
        lambda text: text.replace("SUMMARY\n", "SUMMARY  output section\n").encode(),
        lambda text: text.replace("SUMMARY\n", "RPTSOL\n RESTART /\nSUMMARY\n").encode(),
        lambda text: text.replace("GRID\n", "NONNC\nGRID\nGRIDUNIT\n METRES /\n").encode(),
        lambda text: text.replace("SOLUTION\n", "REGIONS\nFIPZON\n 96*1 /\nSOLUTION\n").encode(),
        lambda text: text.replace("TSTEP\n", "INCLUDE\n lost.sch /\nTSTEP\n").encode(),
        lambda text: text.replace("PROPS\n", "SKIP\nFAULTS\nENDSKIP\nPROPS\n").encode(),
    ],
)
def test_decks_as_people_save_them(tmp_path, save):
    (tmp_path / "A.DATA").write_bytes(save(DECK))
    assert_is_the_small_deck(read_deck(tmp_path / "A.DATA"))


def test_nested_includes(tmp_path):
    assert_is_the_small_deck(read_deck(nested_deck(tmp_path)))


@pytest.mark.parametrize(
    ("old", "new", "keyword"),
    [
        ("OIL\n", "OIL\nSATOPTS\n HYSTER /\n", "HYSTER"),
        ("OIL\n", "OIL\nNOGRAV\n", "NOGRAV"),
        ("SUMMARY\n", "AQUFLUX\n 1 0.01 /\n/\nSUMMARY\n", "AQUFLUX"),
        ("SOLUTION\n", "ROCKOPTS\n 1* STORE /\nSOLUTION\n", "STORE"),
        ("PROPS\n", "FAULTS\n F 2 2 1 6 1 2 X /\n/\nPROPS\n", "FAULTS"),
        ("PROPS\n", "EDIT\nMULTIPLY\n TRANX 0.1 /\n/\nPROPS\n", "TRANX"),
        ("SOLUTION\n", "REGIONS\nIMBNUM\n 96*1 /\nSOLUTION\n", "IMBNUM"),
        ("PROPS\n", "PYINPUT\nprint(1)\nPYEND\nPROPS\n", "PYINPUT"),
    ],
)
def test_missing_physics_is_refused_by_keyword(tmp_path, old, new, keyword):
    with pytest.raises(InputError, match=rf"line \d+.*{keyword}.*Flow"):
        read_deck(write_small_deck(tmp_path, old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("PORO\n", "PORRO\n", "line 23.*PORRO"),
        ("96*0.25", "95*0.25", "line 23.*PORO"),
        ("TSTEP\n", "MULTX\n 96*0.1 /\nTSTEP\n", "MULTX changes the rock"),
        ("96*0.25", "96*0,25", "PORO"),
        (PERMEABILITY, "INCLUDE\n gone.inc /\n", "line 25.*gone.inc does not exist"),
        (PERMEABILITY, "INCLUDE\n SMALL.DATA /\n", "includes itself"),
        ("8 6 2", "8000 6000 200", "over the limit"),
        ("PVTW\n 250 1 4E-5 0.5 0 /\n", "", "no PVTW"),
        ("0.5 0 /", "0.5 nan /", "line 36.*PVTW needs finite numbers"),
        ("250 4E-5 /", "inf 4E-5 /", "ROCK needs finite numbers"),
        ("96*50", "96*0", "DY must be positive"),
        ("SOLUTION\n", "SWOF\n 0.2 0 1 0\n 1 1 0 0 /\nSOLUTION\n", "SWOF is given more than once"),
        pytest.param("8 6 2", "8 6 " + "9" * 5000, "DIMENS", id="endless number"),
    ],
)
def test_a_bad_deck_gets_one_message_that_names_the_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message) as raised:
        read_deck(write_small_deck(tmp_path, old, new))
    assert "SMALL.DATA" in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    "times",
    [
        "TSTEP\n 1e999 /",
        "TSTEP\n 10 -5 /",
        "DATES\n 1 JAN 2019 /\n/",
        "DATES\n 1 MAR 2020 /\n 1 FEB 2020 /\n/",
        "DATES\n 99999999999999999999 FEB 2020 /\n/",
    ],
)
def test_times_that_go_back_or_never_end_are_refused(tmp_path, times):
    deck = DeckText.read(write_small_deck(tmp_path, "TSTEP\n 100 /", times), with_schedule=True)
    with pytest.raises(InputError, match=r"line \d+: cannot read the times"):
        Timeline.read(deck)


def test_a_missing_parser_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opm.io.deck", None)
    with pytest.raises(InputError, match=r"pip install '\.\[eclipse\]'"):
        read_deck(write_small_deck(tmp_path))


WORDS = "INCLUDE PATHS SKIP ENDINC TITLE TSTEP DATES WELLDIMS START DIMENS IMPORT"
WORDS += " / ' -- $A 3*1 9999999*2 JAN 1e999 nan \\ \u00b2"


@given(
    st.lists(
        st.tuples(
            st.integers(0, 60),
            st.lists(st.sampled_from(WORDS.split()) | st.text(max_size=4), max_size=3),
        ),
        max_size=5,
    )
)
def test_mangled_text_is_read_or_refused(tmp_path_factory, insertions):
    lines = DECK.splitlines()
    for at, words in insertions:
        lines.insert(at, " ".join(words))
    path = tmp_path_factory.mktemp("fuzz") / "A.DATA"
    path.write_text("\n".join(lines))
    with contextlib.suppress(InputError):
        deck = DeckText.read(path, with_schedule=True)
        timeline = Timeline.read(deck)
        assert timeline.end >= 0
        case = Case(fit_to_wheel(deck), keep_summary=True).deck(Schedule.until_start(timeline))
        assert case.text.endswith("END\n")


def test_a_table_of_oil_goes_on_in_a_straight_line_above_its_last_row():
    oil = TabulatedLiquid(800, np.array([100, 300]) * BAR, [1.2, 1.18], [2e-3, 2.4e-3])
    first, last = 1 / (1.2 * 2e-3), 1 / (1.18 * 2.4e-3)
    _, fluidity = oil.at(np.array([400, 500]) * BAR)
    assert fluidity == pytest.approx([last + (last - first) / 2, last + (last - first)])


def test_a_deck_with_gas_is_not_written_back(tmp_path):
    (tmp_path / "GAS.DATA").write_text(WITH_GAS)
    with pytest.raises(InputError, match="only a plain model of oil and water"):
        write_deck(read_deck(tmp_path / "GAS.DATA"), tmp_path / "OUT.DATA")


def test_an_error_names_the_repeat_of_a_keyword_that_counts(tmp_path):
    path = write_small_deck(tmp_path, "SOLUTION\n", "PVTW\n 250 -1 4e-5 0.5 0 /\nSOLUTION\n")
    line = len(path.read_text().rpartition("PVTW")[0].splitlines()) + 1
    with pytest.raises(InputError, match=rf"\b{line}: PVTW"):
        read_deck(path)


def test_a_python_without_opm_is_told_which_to_use(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opm.io.deck", None)
    monkeypatch.setattr("surrowell.errors.NEWEST_OPM_PYTHON", (3, 13))
    with pytest.raises(InputError, match=r"no build for Python 3\.\d+, so use Python 3\.13"):
        read_deck(write_small_deck(tmp_path))
