"""The keys of a study that belong to its run identity: all but those that are exempt by name."""

from typing import Any

from surrowell.study.spec import StudySpec

# Each exempt key, and why stored results stay true when it changes.
EXEMPT_KEYS = {
    "name": "it is only a title",
    "cluster": "it decides only where simulations run",
    "compare": "a comparison records its own variants",
    "search": "a run records its method, seed, batch size, guide and starting plans separately",
    "reservoir.deck": "the identity has a digest of the content",
    "reservoir.include": "the identity has a digest of the content",
    "reservoir.realizations": "the identity has a digest of the content",
    "reservoir.numbers": "they are only labels",
    "reservoir.flow": "the identity has the version of Flow",
    "reservoir.time_limit": "it decides only whether a simulation fails, and those can be retried",
}
# A stored comparison has a digest of the tables in this order, with these even when empty.
_ALWAYS = "schedule", "economics", "objective", "constraints", "wells", "reservoir"
_TABLE_ORDER = *_ALWAYS[:4], "drilling", "facilities", "parameters", *_ALWAYS[4:]
# These decide nothing unless Flow runs the plans, or gives the built-in simulator its model.
FLOW_KEYS = "command", "restart"


def get_identity_tables(spec: StudySpec, *, uses_flow: bool) -> dict[str, Any]:
    """A key at its default is left out, so that a new key does not lock stored runs out."""
    data = spec.as_data()
    tables = {name: data.get(name, {}) for name in _TABLE_ORDER if name in data or name in _ALWAYS}
    tables |= data
    tables["wells"] = {well.name: well.as_data() for well in spec.wells}
    for key in EXEMPT_KEYS:
        table, _, name = key.rpartition(".")
        (tables[table] if table else tables).pop(name, None)
    reservoir = tables["reservoir"]
    if reservoir.get("simulator") == "builtin":  # "auto" is left out too, until it selects Flow
        del reservoir["simulator"]
    if isinstance(reservoir.get("held_out"), list):  # files that the search never sees
        del reservoir["held_out"]
    for key in () if uses_flow else FLOW_KEYS:
        reservoir.pop(key, None)
    return tables
