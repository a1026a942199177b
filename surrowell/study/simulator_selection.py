"""Selecting a deck's simulator when the study loads, under ``simulator = "auto"``."""

import re
from collections.abc import Callable
from pathlib import Path

from surrowell.errors import InputError, recorded_warnings, warn
from surrowell.search.storage.journal import read_header
from surrowell.simulators.flow.program import Program
from surrowell.simulators.flow.results import require_reader
from surrowell.study.spec import ReservoirSpec, StudySpec

_ADVICE_TO_USE_FLOW = re.compile(r'\. [^.]*simulator = "flow"$')


def find_flow_error(spec: ReservoirSpec) -> str:
    """Why no Flow can be started. Empty if one is installed."""
    try:
        require_reader()
        Program.find(spec.command, spec.flow)
    except InputError as error:
        return str(error)
    return ""


def select_flow(spec: StudySpec) -> StudySpec:
    """The same study on Flow. Its ``coarsening`` then applies to the guide."""
    reservoir, search = spec.reservoir, spec.search
    if reservoir.coarsening > 1 and not search.guide_coarsening:
        search = search.model_copy(update={"guide_coarsening": reservoir.coarsening})
    reservoir = reservoir.model_copy(update={"simulator": "flow", "coarsening": 1.0})
    return spec.model_copy(update={"reservoir": reservoir, "search": search})


def _find_key_that_needs_flow(spec: StudySpec, directory: Path) -> str:
    if spec.search.guide == "builtin":
        return 'search.guide is "builtin"'
    for name in spec.search.reuse:
        identity = read_header(directory / name.replace("\\", "/"))
        if identity.get("study", {}).get("reservoir", {}).get("simulator") == "flow":
            return f"search.reuse names {name}, which ran on Flow"
    return ""


def build_on_suitable_simulator(
    spec: StudySpec, directory: Path, build: Callable[[StudySpec], str]
) -> str:
    """Build on the built-in simulator if it suits the study, and otherwise on Flow.

    ``build`` raises ``InputError`` if the simulator refuses the study. Otherwise it returns any
    known cause for that simulator to differ from Flow. Returns why Flow was selected, or else "".
    """
    refusal, key_reason = None, _find_key_that_needs_flow(spec, directory)
    with recorded_warnings() as warnings:
        try:
            reason = key_reason or build(spec)
        except InputError as error:
            refusal, reason = error, _ADVICE_TO_USE_FLOW.sub("", str(error))
    flow_error = reason and find_flow_error(spec.reservoir)
    if flow_error and refusal:
        needs_flow = reason != str(refusal)
        raise InputError(f"{reason}. That needs Flow, but {flow_error}") if needs_flow else refusal
    if not reason or (flow_error and not key_reason):
        for warning in warnings:
            warn(warning)
        return ""
    try:
        build(select_flow(spec))
    except InputError as error:
        if refusal and str(error) not in str(refusal):
            raise InputError(f"{error}. Flow was selected because {reason}") from None
        raise
    return reason
