"""Plans that an engineer might draw up without a search, for a study that names no baseline."""

from contextlib import suppress

import numpy as np

from surrowell.errors import InputError
from surrowell.field.starts import named_start
from surrowell.field.variables.aspects import Aspect
from surrowell.field.variables.parameters import FixedPlan
from surrowell.study.setup import Setup

PLACES = {"five-spot": "in a five-spot", "oil-column": "in the thickest oil"}


def rules_of_thumb(study: Setup) -> dict[str, FixedPlan]:
    """By description. There are none if the study has a better plan to compare with."""
    search, space = study.spec.search, study.problem.space
    has_a_plan = search.baseline or search.start_from or study.spec.reservoir.keep_wells
    has_free_wells = space.dimension and not space.is_of_parameters
    is_plain = study.geology.holds == "oil" and len(study.spec.objective.aims) == 1
    if has_a_plan or not (has_free_wells and is_plain):
        return {}
    variables, found = space.layout.variables, dict[bytes, tuple[str, FixedPlan]]()
    controls = [n for n in space.free if variables[n].kind.aspect is Aspect.CONTROL]
    is_placing = any(variables[n].kind.aspect is Aspect.POSITION for n in space.free)
    for name, place in PLACES.items():
        with suppress(InputError):  # a pattern fits only some numbers of wells
            middling = named_start(space, name, np.random.default_rng(0))
            wide_open = middling.copy()
            wide_open[controls] = [
                variables[n].bounds[variables[n].opening_direction > 0] for n in controls
            ]
            for x, setting in ((middling, "at mid-range"), (wide_open, "fully open")):
                (x,) = space.legal(x[None])
                words = " ".join(["wells", *[place] * is_placing]) + f", {setting}" * bool(controls)
                if not space.violation(x[None])[0]:
                    found.setdefault(space.keys(x[None])[0], (words, space.layout.fixed(x)))
    return dict(found.values())
