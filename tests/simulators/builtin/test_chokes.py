"""Rates of oil and of reservoir volume, field limits and conversions, on sums known by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from surrowell.reservoir import Control, FieldLimit, Phase, Rate, Well, WellPlan
from surrowell.reservoir.units import BAR, DAY
from surrowell.simulators import BuiltinSimulator
from tests.fields import volumes
from tests.helpers import box

SIMULATOR = BuiltinSimulator(box((10, 8, 1), size=(30, 30, 6)))
INJECTOR = Well("I", "injector", 1, 1, bhp=320 * BAR)
PRODUCERS = [
    Well("A", "producer", 10, 8, bhp=180 * BAR),
    Well("B", "producer", 8, 1, bhp=220 * BAR),
]


def run(wells, *facilities, days=(400,)):
    return SIMULATOR.run(WellPlan(wells, np.multiply(days, DAY), facilities))


def producer(*control, **more):
    return Well("P", "producer", 10, 8, controls=[Control("producer", *control, **more)])


def test_an_oil_rate_is_held_while_the_water_cut_rises():
    production = run([INJECTOR, producer(Phase.OIL, 40 / DAY, BAR)], days=[800])
    assert production.oil[:, 1] * DAY == approx(40, rel=2e-3)
    assert production.water[-1, 1] > production.oil[-1, 1] / 2


def test_a_limit_on_liquid_takes_over_from_the_oil_rate():
    well = producer(Phase.OIL, 40 / DAY, BAR, limits=(Rate(Phase.LIQUID, 50 / DAY),))
    production = run([INJECTOR, well], days=[900])
    oil, liquid = (production.production_of(p)[:, 1] * DAY for p in (Phase.OIL, Phase.LIQUID))
    assert np.maximum(oil / 40, liquid / 50) == approx(1, abs=2e-3)
    assert oil[0] == approx(40, rel=2e-3) and oil[-1] < 35


def test_a_reservoir_rate_is_the_voidage():
    production = run([INJECTOR, producer(Phase.LIQUID, 60 / DAY, BAR, True)], days=[900])
    assert production.voidage * DAY == approx(60, rel=2e-3)
    assert production.oil[0, 1] * DAY == approx(60 / 1.2, rel=1e-2)


@pytest.mark.parametrize(
    ("role", "phase"),
    [("producer", Phase.LIQUID), ("producer", Phase.OIL), ("injector", Phase.WATER)],
)
def test_a_field_limit_is_met_step_by_step(role, phase):
    limit = FieldLimit(role, phase, [30 / DAY, 20 / DAY])
    production = run([INJECTOR, *PRODUCERS], limit, days=[100, 300])
    rates = (production.production_of if role == "producer" else production.injection_of)(phase)
    if role == "producer":
        assert min(volumes(production, rates)[name] for name in "AB") > 1000
    assert sum(volumes(production, rates).values()) == approx(30 * 100 + 20 * 300, rel=2e-3)


def test_a_limit_that_never_binds_changes_nothing():
    wells = [INJECTOR, *PRODUCERS]
    limited = run(wells, FieldLimit("producer", Phase.LIQUID, 1e5 / DAY))
    assert limited.totals() == approx(run(wells).totals(), rel=1e-9)


@pytest.mark.slow
@given(st.lists(st.floats(1, 300), min_size=5, max_size=5))
def test_no_limit_is_ever_passed(rates):
    liquid, oil, water, injected, own = np.divide(rates, DAY)
    limits = {Phase.LIQUID: liquid, Phase.OIL: oil, Phase.WATER: water}
    production = run(
        [INJECTOR, PRODUCERS[1], producer(Phase.OIL, own, 150 * BAR)],
        *(FieldLimit("producer", phase, rate) for phase, rate in limits.items()),
        FieldLimit("injector", Phase.WATER, injected),
        days=[1500],
    )
    peaks = [production.production_of(phase).sum(axis=1).max() for phase in limits]
    peaks += [production.injected.max(), production.oil[:, 2].max()]
    assert np.all(np.divide(peaks, [liquid, oil, water, injected, own]) < 1.003)


def test_a_producer_that_watered_out_can_be_converted_and_closed():
    later = [Control("injector", Phase.WATER, 25 / DAY, 900 * BAR)]
    events = {"converts": 300 * DAY, "as_injector": later, "closes": 380 * DAY}
    well = Well("C", "producer", 2, 2, rate=40 / DAY, max_water_cut=0.2, **events)
    production = run([INJECTOR, PRODUCERS[0], well])
    assert volumes(production, production.oil, 200)["C"] == 0 < production.oil[0, 2]
    assert volumes(production, production.injected)["C"] == approx(25 * 80, rel=1e-3)
