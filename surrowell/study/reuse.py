"""The simulations of earlier runs, moved into this study's variables and valued on its terms."""

import binascii
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from surrowell.arrays import Floats
from surrowell.errors import InputError, SimulationError, warn
from surrowell.field.constraints.spec import RATE_LIMITS
from surrowell.field.measures import OfVector
from surrowell.field.starts import encode
from surrowell.field.variables.layout import Layout
from surrowell.field.variables.spec import WellSpec
from surrowell.search.evaluations import Entry, Outcome, Trial
from surrowell.search.storage.edits import Edits
from surrowell.search.storage.journal import Journal, as_json, differences
from surrowell.study.outdated_runs import check_stored_results
from surrowell.study.result import CUSTOM_OBJECTIVE
from surrowell.study.setup import OWN_LIMITS, Setup
from surrowell.study.spec import PlanSpec

STAGE = "reused"
# That of a plan which a search on Flow takes over from the confirmation of the search before it.
CONFIRMED_STAGE = "confirmation"
_LIMITS = *RATE_LIMITS, "vectors", OWN_LIMITS
# These tables say which plans are allowed and what they are worth, but not what a plan produces.
MAY_DIFFER = ("wells", "parameters", "economics", "objective", "constraints")
_WITH_FAILURES = (
    "keep a failed realization, which counts against them. To try those again, resume the earlier "
    "run with retry_failed first"
)
_FAILED = "are left out, as they failed or have no value in this study. One cause is: {cause}"
_IN_PART = "are left out, as they ran on only some realizations, and this search does not screen"


def reusable_entries(study: Setup, *, with_samples: bool) -> list[Entry]:
    """Numbered below zero. ``with_samples`` takes plans that lack some realizations too."""
    space, found = study.problem.space, dict[bytes, dict[int, Entry]]()
    for name in study.spec.search.reuse:
        journal = Journal(study.folder / name.replace("\\", "/"))
        try:
            for entry in _entries_of(study, journal):
                (key,) = space.keys(entry.trial.x[None])
                known = found.setdefault(key, {})
                if entry.realization not in known or known[entry.realization].outcome.error:
                    known[entry.realization] = entry
        except InputError as error:
            cause = str(error).removeprefix(f"{journal.folder} ")
            raise InputError(f"search.reuse: {journal.folder} {cause}") from None

    trials: list[tuple[int | None, list[Entry]]] = []
    count, fates, cause = len(study.simulators), Counter[str](), ""
    for entries in found.values():
        ran = {number: entry for number, entry in entries.items() if not entry.outcome.error}
        if len(entries) == count and len(ran) >= (study.spec.objective.min_realizations or count):
            trials.append((None, list(entries.values())))
            fates[_WITH_FAILURES] += len(ran) < count
        elif with_samples and ran:
            trials += [(realization, [entry]) for realization, entry in ran.items()]
        elif errors := [entry.outcome.error for entry in entries.values() if entry.outcome.error]:
            fates[_FAILED], cause = fates[_FAILED] + 1, cause or errors[0]
        else:
            fates[_IN_PART] += 1
    for fate, plans in (+fates).items():
        warn(f"search.reuse: {plans} of the {len(found)} plans {fate.format(cause=cause)}")
    reused = []
    for number, (alone, members) in enumerate(trials, start=-len(trials)):
        trial = Trial(number, members[0].trial.x, STAGE, 0, 0, realization=alone)
        reused += [replace(entry, trial=trial, cost=0) for entry in members]
    return reused


def _entries_of(study: Setup, journal: Journal) -> Iterator[Entry]:
    """Those of the plans that the study allows. One with no value on its terms is a failure."""
    if not journal.identity:
        raise InputError("is not a run folder")
    check_stored_results(study, journal)
    ours = as_json(study.identity)
    ours |= {name: tool for name, tool in study.tools.items() if name in journal.identity}
    theirs = {key: journal.identity.get(key) for key in ours}
    if change := next(differences(_physics(theirs), _physics(ours)), None):
        raise InputError(f"is a run of another problem: {change}")
    for edit in Edits(journal, study.own_code).describe_stale_risks():
        raise InputError(f"was made with {edit}. To verify its results, resume that run first")

    entries = journal.entries
    ran = [entry.outcome for entry in entries if not entry.outcome.error]
    change = next(differences(_terms(theirs), _terms(ours)), None)
    if change and ours[CUSTOM_OBJECTIVE]:
        raise InputError(f"cannot be valued again by a custom objective, and {change}")
    own_limits = study.problem.own_limits.values()
    if change and not all(isinstance(limit.measure, OfVector) for limit in own_limits):
        raise InputError(f"cannot be judged again by a measure of your own, and {change}")
    if change and ran and not any(outcome.source for outcome in ran):
        raise InputError(f"was stored without its rates, so it cannot be valued again: {change}")

    space, translate, left_out = study.problem.space, _translator(study, journal), set[bytes]()
    for entry in entries:
        x, outcome = translate(entry.trial.x.tobytes()), entry.outcome
        is_revalued = change and not outcome.error
        if x is None or (is_revalued and not outcome.source):
            left_out.add(entry.trial.x.tobytes())
            continue
        try:
            if is_revalued:
                plan = study.problem.plan(space.layout.fixed(x))
                outcome = study.problem.revalue(plan, entry.realization, outcome.source)
        except SimulationError as error:
            outcome = Outcome(error=str(error))
        except zlib.error, binascii.Error:
            raise InputError(f"has damaged rates for plan {entry.trial.number + 1}") from None
        yield replace(entry, trial=replace(entry.trial, x=x), outcome=outcome)

    plans = len({entry.trial.x.tobytes() for entry in entries})
    if ran and len(left_out) == plans:
        change = next(differences(theirs, ours), "the constraints rule them out")
        raise InputError(f"is a run of another problem, as none of its plans is allowed: {change}")
    if left_out:
        warn(
            f"{len(left_out)} of the {plans} plans in {journal.folder} are left out: this study "
            "does not allow them, or they were stored without their rates"
        )


def _physics(identity: dict[str, Any]) -> dict[str, Any]:
    tables = identity["study"] or {}
    return identity | {"study": {key: tables[key] for key in tables if key not in MAY_DIFFER}}


def _terms(identity: dict[str, Any]) -> dict[str, Any]:
    """What decides the outcome of a plan, once its production is known."""
    tables = identity["study"]
    limits = {key: value for key, value in tables["constraints"].items() if key in _LIMITS}
    costs = {name: well["cost"] for name, well in tables["wells"].items() if "cost" in well}
    own = {"constraints": limits, "the wells' costs": costs}
    return {key: tables[key] for key in ("economics", "objective")} | own


def _translator(study: Setup, journal: Journal) -> Callable[[bytes], Floats | None]:
    """From the bytes of a vector of that run, to the same plan in this study if it is allowed."""
    space, layout = study.problem.space, None
    theirs, ours = (
        {key: list(each["study"].get(key, {}).items()) for key in ("wells", "parameters")}
        for each in (journal.identity, as_json(study.identity))
    )
    if theirs != ours:
        wells = [WellSpec.model_validate(well | {"cost": None}) for _, well in theirs["wells"]]
        parameters = PlanSpec(parameters=dict(theirs["parameters"])).parameters
        layout = Layout(wells, space.layout.frame, parameters)
    if journal.identity["variables"] != (layout or space.layout).names:
        raise InputError("is a run of another problem: the variables changed")

    @cache
    def translate(stored: bytes) -> Floats | None:
        given = np.frombuffer(stored).copy()
        x = encode(space, layout.fixed_in_turn(given)) if layout else given
        if x is None or space.violation(x[None])[0]:
            return None
        # A new constraint may make the repair move a well, and that would be another plan.
        (legal,) = space.legal(x[None])
        if np.allclose(legal, x, rtol=1e-9, atol=0):
            return x
        is_the_same = space.layout.fixed(legal) == space.layout.fixed(x)  # only idle values moved
        return legal if is_the_same and not space.violation(legal[None])[0] else None

    return translate
