"""Cell sizes that are set by operations, against the same sizes as plain arrays."""

import pytest

import surrowell as sw
from surrowell.deck.geometry import with_plain_geometry
from surrowell.deck.text import DeckText
from tests.fields import field_study
from tests.helpers import DECK, FIXED_WELLS

WELLS = [well | {"rate": 60} if well["type"] == "injector" else well for well in FIXED_WELLS]
SIZES = DECK[DECK.index("DX\n") : DECK.index("PORO\n")]
PLAIN = "DX\n 96*40 /\nDY\n 96*40 /\nDZ\n 48*5 48*10 /\nTOPS\n 48*2000 /\nNTG\n 48*1 48*0.5 /\n"
EQUALS = "EQUALS\n NTG 1 /\n DX 40 /\n DY 40 /\n DZ 5 /\n TOPS 2000 1 8 1 6 1 1 /\n"
LOWER = "BOX\n 1 8 1 6 2 2 /\n"
SPELLINGS = {
    "a box that carries on": f"{EQUALS} DZ 10 1 8 1 6 2 2 /\n NTG 0.5 /\n/\n",
    "arrays in a box": f"{EQUALS}/\n{LOWER}DZ\n 48*10 /\nNTG\n 48*0.5 /\nENDBOX\n",
    "arithmetic": EQUALS.replace("DX 40", "DX 30").replace(" DY 40 /\n", "")
    + f"/\nADD\n DX 10 /\n/\nCOPY\n DX DY /\n/\n{LOWER}MULTIPLY\n DZ 2 /\n NTG 0.5 /\n/\nENDBOX\n",
}


def figures(folder, sizes, **reservoir):
    text = DECK.replace(SIZES, sizes)
    study = field_study(folder, text, WELLS, keep_wells=False, accuracy="coarse", **reservoir)
    return study.simulate().figures


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_builtin_simulator_reads_them(tmp_path, spelling):
    ours, right = (figures(tmp_path, s, simulator="builtin") for s in (SPELLINGS[spelling], PLAIN))
    assert ours == pytest.approx(right)


def test_flow_is_given_them_as_arrays(each_flow, tmp_path):
    ours, right = (figures(tmp_path, s, flow=each_flow) for s in (SPELLINGS["arithmetic"], PLAIN))
    assert ours == pytest.approx(right)


def test_a_cell_without_a_size_is_refused(tmp_path):
    with pytest.raises(sw.InputError, match="DZ is not given for every cell"):
        figures(tmp_path, EQUALS.replace("DZ 5", "DZ 5 1 4 1 6 1 2") + "/\n", simulator="builtin")


def test_long_repeats_and_defaults_are_read(tmp_path):
    text = (
        "RUNSPEC\nDIMENS\n 100 100 10 /\nGRID\nEQUALS\n DX 7 /\n/\nDX\n 100000*50 /\nDX\n 2* 9 /\n"
    )
    sizes = with_plain_geometry(DeckText.from_text(text, tmp_path / "A.DATA")).items("DX")
    assert len(sizes) == 100_000 and sizes[:4] == ["50", "50", "9", "50"]
