"""Wells and a reservoir with holes, for the tests of this folder."""

import numpy as np

import surrowell as sw
from tests.helpers import box, study_with

RING = np.hypot(*(np.indices((12, 12)) - 5.5)) < 5.6
ACTIVE = RING[:, :, None] & (np.random.default_rng(0).random((12, 12, 3)) > 0.25)
INJECTOR = {"name": "I", "type": "injector", "bhp": 300}
PRODUCER = {"name": "P", "type": "producer", "bhp": 200}
LEG = {"length": {"min": 40, "max": 200}, "inclination": {"min": 85, "max": 95}}


def load(wells, reservoir=None, **tables):
    return sw.load_study(
        study_with(wells=wells, **tables), reservoir=reservoir or box((12, 12, 3), active=ACTIVE)
    )


FREE = load(
    [
        {
            "name": "W",
            "type": "either",
            "count": 3,
            "optional": True,
            "top": {"min": 1, "max": 3},
            "bottom": {"min": 1, "max": 3},
            "as_producer": {"rate": {"min": 5, "max": 100}, "bhp": 200},
            "as_injector": {"bhp": {"min": 260, "max": 300}},
        }
    ],
    constraints={"max_field_production": 120, "allowed": [{"polygon": [[1, 1], [12, 1], [1, 12]]}]},
).problem
