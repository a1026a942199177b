"""Vectors that are computed from Flow's summary, as Flow lacks them or loses them in a restart."""

import numpy as np

from surrowell.arrays import Floats
from surrowell.deck.phases import SURFACE_DENSITIES
from surrowell.reservoir.model import Geology
from surrowell.simulators.flow.summary import Summary

KG_PER_TONNE = 1000.0


def compute_stored_mass(summary: Summary, geology: Geology, start: float) -> Floats:
    """The gain of free and dissolved gas in place since ``start``, in tonnes, after each step."""
    in_place = summary.vector("FGIP")
    initial = in_place[0] if start else geology.gas_in_place  # a summary has no row for day 0
    return np.asarray((in_place[1:] - initial) * SURFACE_DENSITIES[geology.holds] / KG_PER_TONNE)


def compute_recovery_factor(summary: Summary) -> Floats:
    """FOE after each step, with the oil in place on day 0 taken from the material balance."""
    produced = (summary.vector("FOPT") - (summary.vector("FOIT") if summary.has("FOIT") else 0))[1:]
    initial = summary.vector("FOIP")[1:] + produced
    return np.divide(produced, initial, out=np.full(len(produced), np.nan), where=initial > 0)
