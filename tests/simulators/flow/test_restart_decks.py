"""Forecasts that begin with RESTART, against the same field simulated in one go."""

import shutil
from pathlib import Path

import pytest

import surrowell as sw
from surrowell.runs.template import study_template
from tests.fields import field_deck, oil_by_well, own_wells, plain_summary
from tests.helpers import WITH_GAS

# The injector is on a rate, so the history leaves a pressure that the forecast rests on.
WELLS = own_wells().replace("ORAT 30 4* 100", "BHP 5* 245").replace("BHP 2* 260", "RATE 90 1* 900")
HISTORY = f"RPTRST\n BASIC=2 /\n{WELLS}DATES\n 20 FEB 2020 /\n 10 APR 2020 /\n/\n"  # day 100
FORECAST = "WELTARG\n P1 ORAT 10 /\n/\nTSTEP\n 100 100 /\n"
NEW = {"name": "N", "type": "producer", "i": 5, "j": 2, "oil_rate": 15, "bhp": 100}


@pytest.fixture(scope="module")
def history(each_flow, tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    plain_summary(folder, field_deck(HISTORY), each_flow)
    return next(folder.glob("*/PLAIN.UNRST"))


def forecast(folder, history, schedule):
    (folder / "old runs").mkdir(exist_ok=True)
    shutil.copy(history, folder / "old runs" / "HIST.UNRST")
    model = WITH_GAS.replace("UNIFOUT", "UNIFOUT\nUNIFIN").replace("EQUIL\n", "RESTART\n")
    model = model.replace("2000 250 3000 0 1000 0 /", "'old runs/HIST' 2 /")
    (folder / "FORECAST.DATA").write_text(field_deck(schedule, model))
    return folder / "FORECAST.DATA"


def load(deck, flow, wells, **tables):
    reservoir = {"deck": str(deck), "simulator": "flow", "flow": flow, "keep_wells": True}
    study = {"reservoir": reservoir | {"accuracy": "coarse"}, "wells": wells}
    return sw.load_study(study | {"economics": {"oil_price": 1, "per": "m3"}} | tables)


@pytest.mark.parametrize(
    ("schedule", "start"),
    [("SKIPREST\n" + HISTORY + FORECAST, {}), (FORECAST, {}), (FORECAST, {"start": 200})],
    ids=["with its history", "without", "a later start"],
)
def test_it_gives_what_the_unbroken_deck_does(schedule, start, history, each_flow, tmp_path):
    wells = [NEW, {"existing": "I1", "rate": 60, "bhp": 900}]
    (whole := tmp_path / "WHOLE.DATA").write_text(field_deck(HISTORY + FORECAST))
    unbroken = load(whole, each_flow, wells, schedule={"start": 100} | start).simulate()
    study = load(forecast(tmp_path, history, schedule), each_flow, wells, schedule=start)
    result = study.run(budget=1, out=tmp_path / "run")
    days = 300 - start.get("start", 100)
    assert result.figures["oil"] == pytest.approx(unbroken.oil, rel=5e-3)
    assert result.figures["injected"] == pytest.approx(60 * days, rel=1e-3)
    assert oil_by_well(unbroken.production)["P1"] == pytest.approx(10 * days, rel=1e-4)

    model = study.spec.reservoir.deck
    text = (
        Path(model)
        .read_text()
        .partition("SCHEDULE\n")[0]
        .replace("old runs", str(tmp_path / "old runs"))
    )
    text += f"SCHEDULE\nINCLUDE\n '{tmp_path / 'run' / 'best_schedule.inc'}' /\n"
    plain = plain_summary(tmp_path, text, each_flow)
    assert plain["TIME"][-1] == 300 and plain["FWIT"][-1] == pytest.approx(
        90 * 300 - 30 * days, 1e-4
    )


def test_init_and_what_is_refused(history, each_flow, tmp_path):
    deck = forecast(tmp_path, history, FORECAST)
    template = study_template(deck, tmp_path, kind="rates", flow=each_flow)
    assert "start = 100 " in template and 'existing = ["P2"]' in template
    with pytest.raises(sw.InputError, match="before the deck's RESTART, on day 100"):
        load(deck, each_flow, [NEW], schedule={"start": 50})
    with pytest.raises(sw.InputError, match=r"RESTART.*needs keep_wells"):
        load(deck, each_flow, [NEW], reservoir={"deck": str(deck)}, schedule={"days": 9})
    with pytest.raises(sw.InputError, match="begin from a restart file"):
        load(
            deck,
            each_flow,
            [NEW],
            reservoir={"deck": str(deck), "keep_wells": True, "simulator": "builtin"},
        )
    text = deck.read_text()
    for old, new, tables, message in [
        ("HIST' 2", "HIST' 7", {}, "no report step 7 after day 0; it has 1, 2"),
        ("HIST'", "OTHER'", {}, "needs the file old runs/OTHER.UNRST"),
        ("96*0.25", "96*<X>", {"parameters": {"X": {"min": 0.1, "max": 0.2}}}, "same state"),
    ]:
        deck.write_text(text.replace(old, new))
        with pytest.raises(sw.InputError, match=message):
            load(deck, each_flow, [NEW], **tables)
