"""New wells must not change what a deck does with its own."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fields import IDLE, field_deck, field_study, oil_by_well, own_wells, plain_oil

LATE_WELL = "WELSPECS\n P3 G 2 4 1* OIL /\n/\nCOMPDAT\n P3 2* 1 2 OPEN 2* 0.2 /\n/\n"
LATE_WELL += "WCONPROD\n P3 OPEN ORAT 7 4* 100 /\n/\n"


def action(condition, body):
    return f"ACTIONX\n A 9 /\n {condition} /\n/\n{body}ENDACTIO\n"


# Each of these reaches for wells by a pattern or a list, at day 20.
REACHING = {
    "pattern": "WCONPROD\n 'P*' OPEN ORAT 5 4* 100 /\n/\n",
    "everything": "WELOPEN\n '*' SHUT /\n/\nTSTEP\n 5 /\nWELOPEN\n '*' OPEN /\n/\n",
    "list": "WLIST\n '*PROD' NEW P1 /\n/\nWELOPEN\n '*PROD' SHUT /\n/\n",
    "members": "WLIST\n '*L' NEW 'P*' /\n/\nWCONPROD\n '*L' OPEN ORAT 5 4* 100 /\n/\n",
    "condition": action("WOPR 'P*' < 1", "WELOPEN\n P2 SHUT /\n/\n"),
    "matched": action("WOPR '*' < 25", "WEFAC\n '?' 0.5 /\n/\n"),
    "later well": action("FOPT > 1800", "WCONPROD\n 'P*' OPEN ORAT 2 4* 100 /\n/\n")
    + f"TSTEP\n 5 /\n{LATE_WELL}",
    "formula": "UDQ\n DEFINE FUA AVEA(WOPR 'P*') / \n DEFINE FUB 2*AVEA(WOPR)/2 /\n/\nTSTEP\n 5 /\n"
    + action("FUA < 24 OR /\n FUB < 16", "WELOPEN\n P2 SHUT /\n/\n"),
    "group": "GRUPTREE\n PLAN FIELD /\n/\nWELSPECS\n P1 PLAN 1 1 1* OIL /\n/\n"
    + action("GOPR PLAN < 21", "WELOPEN\n P2 SHUT /\n/\n"),
}


def deck_with(events):
    return field_deck(f"{own_wells()}TSTEP\n 20 /\n{events}TSTEP\n 4*10 /\n")


@pytest.mark.parametrize("kind", REACHING)
def test_an_idle_well_changes_nothing(each_flow, tmp_path, kind):
    text = deck_with(REACHING[kind])
    well = IDLE | {"name": "PROD"} | ({"group": "G"} if kind == "group" else {})
    study = field_study(tmp_path, text, [well], each_flow)
    simulation = study.simulate(maps=2)
    assert oil_by_well(simulation.production)["PROD"] == 0
    assert simulation.oil == pytest.approx(plain_oil(tmp_path, text, each_flow), rel=1e-4)
    assert len(simulation.production.maps.times) == 2

    # The exported schedule is that same one.
    exported = study.schedule(study.problem.wells([]))
    assert plain_oil(tmp_path, field_deck(exported), each_flow) == pytest.approx(simulation.oil)


@pytest.fixture(scope="module")
def everything(each_flow, tmp_path_factory):
    folder = tmp_path_factory.mktemp("everything")
    kinds = ("list", "everything", "members", "later well")
    text = deck_with("".join(f"{REACHING[kind]}TSTEP\n 3 /\n" for kind in kinds))
    return folder, text, plain_oil(folder, text, each_flow)


NAMES = st.sampled_from("PROD L P PP1 FIELD G PLAN OLD OPEN END 1 2E5 P--1 p1 P.1".split())
NAMES |= st.from_regex(r"[PI]?[A-Za-z0-9][A-Za-z0-9_.-]{0,6}", fullmatch=True)


@settings(max_examples=10)
@given(
    name=NAMES.filter(lambda name: name not in ("P1", "P2", "P3", "I1")),
    kind=st.sampled_from(["producer", "injector"]),
)
def test_an_idle_well_of_any_name_changes_nothing(each_flow, everything, name, kind):
    folder, text, alone = everything
    study = field_study(folder, text, [IDLE | {"name": name, "type": kind}], each_flow)
    assert study.simulate().oil == pytest.approx(alone, rel=1e-4)


def test_the_decks_controls_do_not_reach_a_well_that_flows(each_flow, tmp_path):
    text = deck_with(REACHING["members"] + REACHING["everything"] + REACHING["later well"])
    study = field_study(tmp_path, text, [IDLE | {"name": "PROD", "rate": 10}], each_flow, start=10)
    assert oil_by_well(study.simulate().production)["PROD"] == pytest.approx(600, rel=1e-3)


@pytest.mark.parametrize("pattern", ["'?1'", "'\\*1'"])
def test_patterns_that_only_a_newer_flow_knows(pip_flow, tmp_path, pattern):
    text = deck_with(f"WELOPEN\n {pattern} SHUT /\n/\n")
    study = field_study(tmp_path, text, [IDLE | {"name": "N1", "rate": 10}], "pip")
    found = oil_by_well(study.simulate().production)
    assert (found["N1"], found["P1"]) == pytest.approx((600, 400), rel=1e-3)


def test_wells_that_stand_in_field_itself(pip_flow, tmp_path):
    text = field_deck(own_wells(group="FIELD") + "TSTEP\n 10 /\n")
    study = field_study(tmp_path, text, [IDLE | {"name": "N", "rate": 10}], "pip")
    assert study.simulate().oil == pytest.approx(600, rel=1e-4)


def test_a_name_that_the_deck_uses_is_refused_even_for_a_well_without_connections(flow, tmp_path):
    text = deck_with("WELSPECS\n SLOT G 2 4 1* OIL /\n/\n")
    with pytest.raises(ValueError, match="already has a well named SLOT"):
        field_study(tmp_path, text, [IDLE | {"name": "SLOT"}])
