"""The run identity covers every key, and a run that began with a corrected fault is refused."""

import json

import pytest

import surrowell as sw
from surrowell.study.identity import EXEMPT_KEYS, get_identity_tables
from surrowell.study.reading import as_toml
from surrowell.study.spec import ReservoirSpec, StudySpec
from tests.fields import field_deck, own_wells
from tests.helpers import DECK, WITH_GAS, study_with, write_small_deck

KEYS = [
    *(key for key in StudySpec.model_fields if key not in ("reservoir", "wells")),
    *(f"reservoir.{key}" for key in ReservoirSpec.model_fields),
]


@pytest.mark.parametrize("key", KEYS)
def test_every_key_changes_the_identity_or_is_exempt(key):
    spec, (table, _, name) = StudySpec.model_validate(study_with()), key.rpartition(".")
    change = {table: spec.reservoir.model_copy(update={name: 7})} if table else {name: 7}
    before, after = (
        get_identity_tables(each, uses_flow=True) for each in (spec, spec.model_copy(update=change))
    )
    assert (before == after) is (key in EXEMPT_KEYS)


def test_the_flow_that_gave_the_model_is_recorded(flow_program, pip_flow, tmp_path):
    deck = write_small_deck(tmp_path, "PROPS\n", "NNC\n 1 1 1 8 6 2 1 /\n/\nPROPS\n")

    def run_on(flow):
        study = study_with(reservoir={"deck": str(deck), "simulator": "builtin", "flow": flow})
        options = {"report": False, "cross_check": False, "confirm": False}
        return sw.load_study(study).run("random", 1, out=tmp_path / "run", **options)

    run_on("system")
    with pytest.raises(sw.InputError, match=r"version of Flow was 2022\.10"):
        run_on("pip")


NEW_WELL = {"name": "NEW", "type": "producer", "i": 4, "j": 3, "bhp": {"min": 200, "max": 240}}
OLD_WELL = {"existing": "P1", "oil_rate": {"min": 5, "max": 10}}
GROUP_LIMIT = "GCONPROD\n G LRAT 3* 150 RATE /\n/\n"


@pytest.mark.parametrize(
    ("model", "keywords", "well", "fault"),
    [
        (DECK, "", NEW_WELL, None),
        (DECK, "", OLD_WELL, "dropped some of the deck's limits on P1"),
        (DECK, GROUP_LIMIT, NEW_WELL, "did not apply GCONPROD to new wells"),
        (WITH_GAS, "", NEW_WELL, "unstable wellbore head"),
    ],
    ids=["unaffected", "existing", "group", "gas"],
)
def test_a_run_of_format_3_resumes_unless_a_fault_affects_it(
    tmp_path, model, keywords, well, fault
):
    deck, out = tmp_path / "A.DATA", tmp_path / "run"
    deck.write_text(field_deck(f"{own_wells()}{keywords}TSTEP\n 50 /\n", model))
    reservoir = {"deck": str(deck), "keep_wells": True, "accuracy": "coarse"}
    tables = {"reservoir": reservoir, "economics": {"oil_price": 1}, "wells": [well]}
    npv = sw.load_study(tables).run("random", 1, out=out).npv
    header, rest = (out / "journal.jsonl").read_text().split("\n", 1)
    text = json.dumps(json.loads(header) | {"format": 3}) + f"\n{rest}"
    (out / "journal.jsonl").write_text(text)

    reusing = sw.load_study(tables | {"search": {"reuse": str(out)}})
    if not fault:
        assert len(reusing.run("random", 1, seed=1, report=False).history) == 2
        assert sw.load_study(tables).run("random", 2, out=out).simulations == 2
        return
    for study, directory in ((sw.load_study(tables), out), (reusing, None)):
        with pytest.raises(sw.InputError, match=fault):
            study.run("random", 2, out=directory)
    assert (sw.load_run(out).npv, (out / "journal.jsonl").read_text()) == (npv, text)


def test_an_edited_starting_plan_is_not_resumed(tmp_path):
    def run_from(bhp):
        wells = [NEW_WELL | {"bhp": bhp}]
        (tmp_path / "start.toml").write_text(as_toml({"wells": wells}))
        tables = study_with(wells=[NEW_WELL], search={"start_from": str(tmp_path / "start.toml")})
        return sw.load_study(tables).run("random", 1, out=tmp_path / "run", report=False)

    assert run_from(210).fun == run_from(210).fun
    with pytest.raises(sw.InputError, match=r"plans of search\.start_from changed"):
        run_from(220)


def test_format_3_resumes_with_the_keys_that_it_did_not_record(pip_flow, tmp_path):
    reservoir = {"deck": str(write_small_deck(tmp_path)), "simulator": "flow", "restart": False}
    out, tables = tmp_path / "run", study_with(reservoir=reservoir, wells=[NEW_WELL])
    sw.load_study(tables).run("random", 1, out=out)
    header, *rows = map(json.loads, (out / "journal.jsonl").read_text().splitlines())
    del header["identity"]["study"]["reservoir"]["restart"]
    header["identity"]["study"]["objective"]["k"] = 2
    lines = (json.dumps(row) + "\n" for row in (header | {"format": 3}, *rows))
    (out / "journal.jsonl").write_text("".join(lines))

    with pytest.raises(sw.InputError, match="restart was False"):
        sw.load_study(tables | {"reservoir": reservoir | {"restart": True}}).run("random", out=out)
    assert sw.load_study(tables).run("random", 1, out=out, report=False).simulations == 1
