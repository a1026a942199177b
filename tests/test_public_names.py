"""What a release offers keeps working. Add to public_names.json; never change or remove a line."""

import inspect
import json
from enum import EnumType
from importlib import import_module
from pathlib import Path

import pytest
from pydantic import BaseModel
from typer.main import get_command

import surrowell as sw
from surrowell.cli import app
from surrowell.field.problem import Problem
from surrowell.field.variables.controls import OUR_CONTROLS
from surrowell.runs.study import Study
from surrowell.search.asking import AskTell
from surrowell.search.method import Method
from surrowell.search.state.context import Context
from surrowell.study.spec import StudySpec
from tests.helpers import FIXED_WELLS, study_with

RECORD = Path(__file__).with_name("public_names.json")
MODULES = [
    "surrowell",
    *(f"surrowell.{n}" for n in "functions measures plots reservoir simulators surrogates".split()),
]
METHODS = [
    Study.run,
    Study.simulate,
    Problem.npv,
    Method.start,
    Context.first_population,
    AskTell.ask,
    AskTell.tell,
]


def arguments(function):
    """Positional arguments by place and name, and the others by name."""
    if isinstance(function, EnumType):  # its signature is the standard library's
        return [member.name for member in function]
    try:
        parameters = inspect.signature(function).parameters.values()
    except TypeError, ValueError:
        return []
    return [
        p.name if p.kind is p.KEYWORD_ONLY else f"{place}:{p.name}"
        for place, p in enumerate(parameters)
    ]


def offered():
    names = {}
    for module in map(import_module, MODULES):
        names |= {f"{module.__name__}.{n}": arguments(getattr(module, n)) for n in module.__all__}
    names |= {method.__qualname__: arguments(method) for method in METHODS}
    for name, command in get_command(app).commands.items():
        names[f"surrowell {name}"] = [
            flag for option in command.params for flag in option.opts + option.secondary_opts
        ]
    names["study keys"] = sorted(set(keys_of(StudySpec, "")))
    return names


def keys_of(annotation, prefix):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        released = {*annotation.model_fields, *(kind.key for kind in OUR_CONTROLS)} - {"min", "max"}
        yield from (prefix + key for key in annotation.known_keys() if key in released)
        for key, field in annotation.model_fields.items():
            if key not in ("min", "max"):
                yield from keys_of(field.annotation, f"{prefix}{key}.")
    for part in getattr(annotation, "__args__", ()):
        yield from keys_of(part, prefix)


@pytest.fixture(scope="module")
def recorded():
    return {(n, a) for n, items in json.loads(RECORD.read_text()).items() for a in ["", *items]}


@pytest.fixture(scope="module")
def current():
    return {(name, item) for name, items in offered().items() for item in ["", *items]}


ATTRIBUTES = {
    "Result": "x fun nfev success stop_reason history front",
    "StudyResult": "x fun nfev success stop_reason history npv objective figures wells simulations "
    "baseline folder settings front assessment realization_npvs",
    "Simulation": "npv oil water injected figures objective feasible production productions",
    "Problem": "names bounds integrality npv wells",
    "AskTell": "ask tell done result",
    "Comparison": "curves runs tests summary methods",
    "Production": "wells times oil water injected bhp gas voidage replacement maps totals",
}


def test_returned_objects_keep_their_attributes():
    study = sw.load_study(study_with(wells=FIXED_WELLS))
    search, simulation = sw.DE().start([(0, 1)]), study.simulate()
    compared = sw.compare(study, ["de"], 1)
    objects = search, search.result(), study.run(), study.problem, simulation, compared
    by_name = {type(each).__name__: each for each in (*objects, simulation.production)}
    wanted = [(kind, name) for kind, names in ATTRIBUTES.items() for name in names.split()]
    assert [(kind, name) for kind, name in wanted if not hasattr(by_name[kind], name)] == []


def test_nothing_recorded_is_gone_or_moved(recorded, current):
    assert recorded - current == set()


def test_everything_offered_is_recorded(recorded, current):
    assert current - recorded == set()
