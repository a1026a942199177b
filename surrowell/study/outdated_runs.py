"""Recognising a run of an earlier format whose stored results a since corrected fault affects.

Such a run still opens. It is neither resumed nor reused, as that would report those results.
"""

from collections.abc import Iterator

from surrowell.deck.limits import find_unlimited_wells
from surrowell.errors import InputError
from surrowell.reservoir.vectors import DERIVED, keyword_of
from surrowell.search.storage.journal import Journal
from surrowell.simulators.flow.caveats import SATELLITES
from surrowell.study.folder import RunFolder
from surrowell.study.identity import FLOW_KEYS
from surrowell.study.ignored_keys import RISK_MEASURE_OF_KEY
from surrowell.study.setup import Setup

FIRST_CORRECTED_FORMAT = 4
FLOW_VERSION = "version of Flow"


def check_stored_results(study: Setup, journal: Journal) -> None:
    """Also migrates the identity of an earlier format, in memory."""
    stored, actual = (tools.get(FLOW_VERSION) for tools in (journal.identity, study.tools))
    if stored and actual and stored != actual:
        raise InputError(
            f"{journal.folder} holds a different run: {FLOW_VERSION} was {stored} and is now "
            f'{actual}. Select that one with reservoir.flow = "system" or "pip", or use another '
            "directory"
        )
    if "study" in journal.identity and journal.version < FIRST_CORRECTED_FORMAT:
        for fault in _find_faults(study, journal):
            raise InputError(
                f"{journal.folder} is from an earlier release, which {fault}. Its report and plans "
                "still open, but its results cannot be resumed or reused; use another directory"
            )
        _migrate_identity(study, journal)


def _migrate_identity(study: Setup, journal: Journal) -> None:
    """Add the keys that only result.json recorded, and drop those that had no effect."""
    tables, goal = journal.identity["study"], study.spec.objective
    reservoir = RunFolder(journal.folder).read_summary().get("study", {}).get("reservoir", {})
    if study.simulators[0].uses_flow:
        tables["reservoir"] |= {key: reservoir[key] for key in FLOW_KEYS if key in reservoir}
    measures = {goal.measure(index) for index in range(len(goal.aims))}
    for key, measure in RISK_MEASURE_OF_KEY.items():
        if measure not in measures and key not in goal.as_data():
            tables["objective"].pop(key, None)


def _find_faults(study: Setup, journal: Journal) -> Iterator[str]:
    """Each completes "an earlier release, which"."""
    spec, simulator = study.spec, study.simulators[0]
    for name in sorted(study.tools.keys() - journal.identity.keys()):
        if study.has_deck:  # and not a simulator of the user's own
            yield f"did not record the {name}"
    for well in spec.wells:
        if well.existing:
            yield f"dropped some of the deck's limits on {well.name}"
    timeline, duration = simulator.timeline, sum(study.problem.step_lengths)
    for name in timeline.group_tree.limiting_keywords if spec.wells else ():
        yield f"did not apply {name} to new wells"
    for name in find_unlimited_wells(timeline, duration, adds_wells=bool(spec.wells)):
        yield f"ran {name} on its observed rates with no pressure limit"
    for keyword in timeline:
        if keyword.name == "FBHPDEF" and spec.wells:
            yield "did not apply FBHPDEF to new wells"
        if keyword.name in ("WECON", "WTEST") and study.simulator_name == "builtin":
            yield f"applied {keyword.name} at other times than Flow does"
        if keyword.name in SATELLITES:
            yield f"left {keyword.name} out of the NPV"
    if timeline.feedback and spec.reservoir.accuracy == "default":
        yield "added report steps that moved the deck's actions"
    if study.simulator_name == "builtin" and simulator.has_gas:
        yield "had an unstable wellbore head in the built-in simulator"
    for vector in study.problem.vectors:
        is_cut = bool(spec.economics.economic_limit) and vector in ("FVPT", "FVIT")
        if not _is_unaffected(vector) or is_cut:
            yield f"may have misread the vector {vector}"


def _is_unaffected(vector: str) -> bool:
    """The rates, totals and pressures of the field and its wells always had their meaning."""
    return keyword_of(vector) in (*DERIVED, "FPR", "FOIP", "FGIP", "FWIP")
