"""What the built-in simulator reads, and what it refuses by name."""

import numpy as np
import pytest

from surrowell.errors import InputError
from surrowell.reservoir import read_deck
from surrowell.reservoir.units import FIELD
from tests.fields import field_deck, field_study, own_wells
from tests.helpers import WITH_GAS, write_small_deck

EQUIL = "EQUIL\n 2000 250 3000 0 /\n"


def test_every_obstacle_is_named_at_once(tmp_path):
    text = WITH_GAS.replace("OIL\n", "OIL\nNOGRAV\nSATOPTS\n HYSTER /\nEQLOPTS\n IRREVERS /\n")
    text = text.replace("PROPS\n", "FAULTS\n F 2 2 1 6 1 2 X /\n/\nPROPS\n")
    (tmp_path / "A.DATA").write_text(text)
    with pytest.raises(InputError) as raised:
        read_deck(tmp_path / "A.DATA")
    for words in ("hysteresis (SATOPTS HYSTER)", "EQLOPTS IRREVERS", "NOGRAV"):
        assert words in str(raised.value)
    assert "FAULTS" not in str(raised.value)  # which a short run of Flow takes care of


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("PVTW\n", "PVDO\n 100 1.2 9\n 400 1.1 9 /\nPVTW\n", "PVDO, PVCDO"),
        ("TSTEP\n", "SOURCE\n 1 1 1 WATER 1e4 /\n/\nTSTEP\n", "SOURCE"),
        ("END\n", "BCPROP\n 1 FREE /\n/\nTSTEP\n 5 /\n", "BCPROP"),
        ("SOLUTION\n", "MULTIPLY\n PORO 0.3 /\n/\nSOLUTION\n", "applied to PORO in PROPS"),
        ("PROPS\n", "EDIT\nPERMX\n 96*1 /\nPROPS\n", "PERMX in EDIT"),
        ("END\n", "NEWPHYS\n 1 /\n", "NEWPHYS"),
        ("TSTEP\n", "ACTIONX\n A 1 /\n FOPT > 1 /\n/\nMULTX\n 96*0 /\nENDACTIO\nTSTEP\n", "MULTX"),
        (EQUIL, "PRESSURE\n 96*250 /\nSWAT\n 96*0.2 /\nSOIL\n 96*0.7 /\n", "add up to 1"),
    ],
)
def test_what_would_change_the_answer_is_refused(tmp_path, old, new, named):
    with pytest.raises(InputError, match=rf"line \d+.*{named}"):
        read_deck(write_small_deck(tmp_path, old, new))


@pytest.mark.parametrize("water", ["", "SWAT\n 48*0.3 48*0.25 /\n"])
def test_an_oil_saturation_is_read(tmp_path, water):
    state = f"PRESSURE\n 96*250 /\n{water}SOIL\n 48*0.7 48*0.75 /\n"
    reservoir = read_deck(write_small_deck(tmp_path, EQUIL, state))
    np.testing.assert_allclose(reservoir.water_saturation[3, 3], [0.3, 0.25])


@pytest.mark.parametrize("line", ["FIELD  units", "field,", "METRIC\nFIELD"])
def test_units_are_the_parsers(tmp_path, line):
    assert read_deck(write_small_deck(tmp_path, "METRIC", line)).units == FIELD


def test_a_lost_include_of_the_schedule_is_pointed_out(tmp_path, caplog):
    read_deck(write_small_deck(tmp_path, "TSTEP\n", "INCLUDE\n lost.sch /\nTSTEP\n"))
    assert "lost.sch does not exist" in caplog.text


def test_tolcrit_holds_in_a_plain_deck_of_oil_and_water(tmp_path):
    model = read_deck(write_small_deck(tmp_path, "PROPS\n", "PROPS\nTOLCRIT\n 0.15 /\n")).model
    assert model.curves.ends["SWCR"][0] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ("WELTARG\n P1 orat 5 /\n/", "WELTARG"),
        ("WTMULT\n P1 orat 0.5 /\n/", "WTMULT"),
        ("UDQ\n ASSIGN FUX 0.5 /\n/\nWTMULT\n P1 ORAT FUX /\n/", "WTMULT"),
        ("GCONPROD\n GG ORAT 5 /\n/", "the group GG"),
        ("GCONINJE\n FIELD 1* RATE 100 /\n/", "the injected phase"),
    ],
)
def test_a_control_that_cannot_be_followed_is_not_passed_over(tmp_path, keywords, cause):
    text = field_deck(f"{own_wells()}{keywords}\nTSTEP\n 100 /\n")
    with pytest.raises(InputError, match=cause):
        field_study(tmp_path, text, [], simulator="builtin", accuracy="coarse").simulate()
