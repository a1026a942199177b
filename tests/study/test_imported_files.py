"""Stored results rest on the binary files that a deck reads, as they do on its includes."""

import json

import numpy as np
import pytest

import surrowell as sw
from surrowell.deck.text import DeckText
from surrowell.study.imported_files import IMPORTED, imported_digest
from tests.helpers import FIXED_WELLS, study_with, write_small_deck


@pytest.mark.parametrize("keyword", ["IMPORT", "GDFILE"])
def test_the_digest_follows_the_files_bytes(tmp_path, keyword):
    (binary := tmp_path / "A.BIN").write_bytes(b"one")
    deck = DeckText.read(write_small_deck(tmp_path, "PORO\n", f"{keyword}\n 'A.BIN' /\nPORO\n"))
    before = imported_digest([deck])
    binary.write_bytes(b"two")
    assert before != imported_digest([deck]) != ""


def test_a_run_is_neither_resumed_nor_reused_after_an_edit(flow, tmp_path, caplog):
    import resfo

    def porosity(value):
        resfo.write(tmp_path / "PORO.BIN", [("PORO    ", np.full(96, value, ">f4"))])

    def load(**search):
        tables = {"wells": FIXED_WELLS[1:], "schedule": {"days": 20, "steps": 1}, "search": search}
        return sw.load_study(study_with(reservoir={"deck": str(deck)}, **tables))

    deck = write_small_deck(tmp_path, "PORO\n 96*0.25 /", "IMPORT\n 'PORO.BIN' /")
    porosity(0.25)
    study, out = load(), tmp_path / "run"
    npv = study.run(out=out, report=False).npv
    assert study.run(out=out, report=False).npv == npv
    porosity(0.05)
    edited, reusing = load(), load(reuse=[str(out)])
    for each, folder in ((study, out), (edited, out), (reusing, None)):
        with pytest.raises(sw.InputError, match="IMPORT or GDFILE reads changed"):
            each.run(out=folder, report=False)

    header, *lines = map(json.loads, (out / "journal.jsonl").read_text().splitlines())
    del header["identity"][IMPORTED]  # as earlier releases wrote it
    header["format"] = 2
    (out / "journal.jsonl").write_text("".join(f"{json.dumps(x)}\n" for x in (header, *lines)))
    for each, folder in ((edited, out), (reusing, None)):
        with pytest.raises(sw.InputError, match="did not record the data that IMPORT"):
            each.run(out=folder, report=False)
