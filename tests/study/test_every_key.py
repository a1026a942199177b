"""Every key of the study schema changes the result, is refused, or is listed as exempt."""

import copy
import math
import shutil
from datetime import date

import numpy as np
import pytest

import surrowell as sw
from surrowell.field.variables.controls import CONTROLS, OUR_CONTROLS
from surrowell.field.variables.values import Table
from surrowell.study.reading import as_toml
from surrowell.study.spec import PlanSpec, StudySpec
from tests.fields import field_deck, own_wells
from tests.helpers import DECK, PERMEABILITY
from tests.runs.test_lift import MODEL, TABLES

# These choose which plans are simulated, on which machine, or how a result is labelled.
EXEMPT_TABLES = {"SearchSpec", "CompareSpec", "ClusterSpec"}
EXEMPT_KEYS = {
    *("StudySpec.name", "StudySpec.search", "StudySpec.compare", "StudySpec.cluster"),
    *("ReservoirSpec.restart", "ReservoirSpec.time_limit", "FreeParameter.log"),
}
# Each of these is varied through the keys of its own table.
CONTAINER_KEYS = {f"StudySpec.{key}" for key in StudySpec.known_keys()} - EXEMPT_KEYS

INJECTOR = {"name": "I", "type": "injector", "i": 1, "j": 1, "bhp": 280}
PRODUCER = {"name": "P", "type": "producer", "i": 8, "j": 6, "bhp": 200}
BASE = {
    "reservoir": {"deck": "OIL.DATA", "simulator": "builtin", "accuracy": "coarse"},
    "schedule": {"days": 40, "steps": 2},
    "economics": {"oil_price": 80, "discount_rate": 0.1},
    "wells": [PRODUCER, INJECTOR],
}
HEEL, SEGMENT = {"x": 60, "y": 75, "depth": 2002}, {"length": 90, "azimuth": 0, "inclination": 90}
NO_COLUMN = {"wells.0.i": None, "wells.0.j": None}
# Each of these is a set of changes to BASE. None removes a key.
PATH = NO_COLUMN | {"wells.0.heel": HEEL, "wells.0.segments": [SEGMENT]}
BRANCHED = PATH | {"wells.0.branches": [SEGMENT | {"at": 20, "azimuth": 60}]}
TOE = NO_COLUMN | {"wells.0.heel": HEEL, "wells.0.toe": HEEL | {"x": 200}}
ON_MAP = PATH | {"wells.0.heel": {"map_x": 60, "map_y": 75, "depth": 2002}}
PLATFORM = PATH | {"drilling.platform": {"x": 0, "y": 0}, "economics.cost_per_length": 100}
PLATFORM |= {"drilling.max_dogleg": 10}
RIGS = {"drilling.days_per_well": 10, "drilling.order": ["P", "I"]}
FREE_COLUMN = {"wells.0.i": {"min": 3, "max": 8}, "wells.0.j": {"min": 3, "max": 6}}
SQUARE = [[2, 2], [5, 2], [5, 5], [2, 5]]
WET = {"reservoir.deck": "WET.DATA"}
GAS = {"reservoir.deck": "GAS.DATA"}
GAS_INJECTION = GAS | {"wells.1.fluid": "gas"}
LIFT = GAS | {"wells.0.thp": 20, "wells.0.lift_table": 1}
OLD = {"reservoir.deck": "GAS.DATA", "reservoir.keep_wells": True, "wells": [{"existing": "P1"}]}
OLD |= {"wells.0.bhp": 150}
EITHER = {"wells.0.type": "either", "wells.0.bhp": None}
EITHER |= {"wells.0.as_producer": {"bhp": 200}, "wells.0.as_injector": {"bhp": 280}}
EITHER_LIFT = EITHER | GAS | {"wells.0.as_producer.thp": 20, "wells.0.as_producer.lift_table": 1}
CONVERTED = {"wells.0.converts": 20, "wells.0.as_injector": {"bhp": 280}}
GENERATED = {"reservoir.deck": None, "reservoir.generated": {"nx": 8, "ny": 6}}
INCLUDED = {"reservoir.deck": "INCLUDES.DATA", "reservoir.include": "A.INC"}
INCLUDED |= {"reservoir.realizations": ["A.INC", "B.INC"]}
PARAMETER = {"reservoir.deck": "TEMPLATE.DATA", "parameters.K": {"min": 100, "max": 301}}
PRICES = {"economics.oil_price": {"file": "prices.csv", "column": "low"}}
DATED = {"wells.0.opens": {"min": date(2020, 1, 5), "max": date(2020, 1, 20)}}

# A key; the changes that make its context; the path and value that vary it.
VARIATIONS = [
    ("ReservoirSpec.deck", {}, "reservoir.deck", "WET.DATA"),
    ("ReservoirSpec.generated", GENERATED, "reservoir.generated", {"nx": 9, "ny": 9}),
    ("ReservoirSpec.realizations", INCLUDED, "reservoir.realizations", ["B.INC"]),
    ("ReservoirSpec.numbers", INCLUDED, "reservoir.numbers", [3, 5]),
    ("ReservoirSpec.held_out", INCLUDED, "reservoir.held_out", 1),
    ("ReservoirSpec.include", INCLUDED, "reservoir.include", "C.INC"),
    ("ReservoirSpec.accuracy", {}, "reservoir.accuracy", "default"),
    ("ReservoirSpec.coarsening", {}, "reservoir.coarsening", 4),
    ("ReservoirSpec.keep_wells", GAS, "reservoir.keep_wells", True),
    *(
        (f"Generated.{key}", GENERATED, f"reservoir.generated.{key}", value)
        for key, value in {
            "nx": 9,
            "ny": 7,
            "nz": 2,
            "seed": 1,
            "realizations": 2,
            "dip": 2,
        }.items()
    ),
    ("ScheduleSpec.days", {}, "schedule.days", 50),
    ("ScheduleSpec.start", OLD, "schedule.start", 10),
    ("ScheduleSpec.steps", {"wells.0.bhp": [200, 220]}, "schedule.steps", [10, 30]),
    ("FreeParameter.min", PARAMETER, "parameters.K.min", 50),
    ("FreeParameter.max", PARAMETER, "parameters.K.max", 500),
    ("FreeParameter.integer", PARAMETER, "parameters.K.integer", True),
    ("FreeParameter.choices", PARAMETER, "parameters.K", {"choices": [70, 90]}),
    ("WellSpec.name", {}, "wells.0.name", "Q"),
    ("WellSpec.type", {}, "wells.1.type", "producer"),
    ("WellSpec.existing", OLD, "wells.0.existing", "P2"),
    ("WellSpec.undrilled", OLD | {"economics.cost_per_well": 1e5}, "wells.0.undrilled", True),
    ("WellSpec.count", {}, "wells.0.count", 2),
    ("WellSpec.optional", {}, "wells.1.optional", True),
    ("WellSpec.i", {}, "wells.0.i", 5),
    ("WellSpec.j", {}, "wells.0.j", 4),
    ("WellSpec.top", {}, "wells.0.top", 2),
    ("WellSpec.bottom", {}, "wells.0.bottom", 1),
    ("WellSpec.zone", WET, "wells.0.zone", "oil"),
    ("WellSpec.heel", PATH, "wells.0.heel", HEEL | {"y": 175}),
    ("WellSpec.toe", TOE, "wells.0.toe", HEEL | {"y": 175}),
    ("WellSpec.segments", PATH, "wells.0.segments", [SEGMENT] * 2),
    ("WellSpec.branches", BRANCHED, "wells.0.branches", None),
    ("WellSpec.allowed", FREE_COLUMN, "wells.0.allowed", [{"i": 5}]),
    ("WellSpec.excluded", FREE_COLUMN, "wells.0.excluded", [{"i": 8}]),
    *(
        (f"WellSpec.{key}", context, f"wells.0.{key}", value)
        for key, value in {"diameter": 0.3, "skin": 2, "cost": 1e5}.items()
        for context in ({}, PATH, EITHER)
    ),
    *(
        (f"WellSpec.{key}", context, f"wells.0.{key}", 15)
        for key in ("opens", "closes")
        for context in ({}, OLD, EITHER)
    ),
    ("WellSpec.cost", OLD, "wells.0.cost", 1e5),
    ("WellSpec.max_water_cut", WET, "wells.0.max_water_cut", 0.01),
    ("WellSpec.max_water_cut", WET | EITHER, "wells.0.max_water_cut", 0.01),
    ("WellSpec.converts", CONVERTED, "wells.0.converts", 30),
    ("WellSpec.drilling_days", RIGS, "wells.0.drilling_days", 5),
    ("WellSpec.as_producer", EITHER, "wells.0.as_producer", {"bhp": 220}),
    ("WellSpec.as_injector", CONVERTED, "wells.0.as_injector", {"bhp": 300}),
    *(
        (f"Controls.{key}", context, f"{table}.{key}", value)
        for key, value in {"rate": 5, "oil_rate": 5, "reservoir_rate": 5, "bhp": 249}.items()
        for context, table in (({}, "wells.0"), (OLD, "wells.0"), (EITHER, "wells.0.as_producer"))
    ),
    ("Controls.rate", {}, "wells.1.rate", 5),
    ("Controls.reservoir_rate", CONVERTED, "wells.0.as_injector.reservoir_rate", 5),
    ("Controls.gas_rate", GAS_INJECTION, "wells.1.gas_rate", 50),
    ("Controls.fluid", GAS, "wells.1.fluid", "gas"),
    ("Controls.fluid", GAS | CONVERTED, "wells.0.as_injector.fluid", "gas"),
    *(
        (f"Controls.{key}", context, f"{table}.{key}", value)
        for key, value in {"thp": 30, "lift_gas": 1000, "lift_table": 3}.items()
        for context, table in ((LIFT, "wells.0"), (EITHER_LIFT, "wells.0.as_producer"))
    ),
    ("Controls.remove_limits", OLD, "wells.0.remove_limits", ["oil_rate"]),
    *(("Point." + key, PATH, f"wells.0.heel.{key}", 130) for key in ("x", "y")),
    *(("Point." + key, ON_MAP, f"wells.0.heel.{key}", 130) for key in ("map_x", "map_y")),
    ("Point.depth", TOE, "wells.0.toe.depth", 2008),
    *(
        (f"Segment.{key}", context, f"wells.0.{table}.0.{key}", value)
        for key, value in {"length": 130, "azimuth": 30, "inclination": 86}.items()
        for context, table in ((PATH, "segments"), (BRANCHED, "branches"))
    ),
    ("Branch.at", BRANCHED, "wells.0.branches.0.at", 80),
    ("Region.i", FREE_COLUMN, "constraints.excluded", [{"i": 8}]),
    ("Region.j", FREE_COLUMN, "constraints.excluded", [{"j": 6}]),
    ("Region.polygon", FREE_COLUMN, "wells.0.allowed", [{"polygon": SQUARE}]),
    (
        "Region.map_polygon",
        FREE_COLUMN,
        "wells.0.allowed",
        [{"map_polygon": np.multiply(SQUARE, 45).tolist()}],
    ),
    ("Range.min", FREE_COLUMN, "wells.0.i.min", 4),
    ("Range.max", FREE_COLUMN, "wells.0.i.max", 6),
    ("DateRange.min", DATED, "wells.0.opens.min", date(2020, 1, 9)),
    ("DateRange.max", DATED, "wells.0.opens.max", date(2020, 1, 9)),
    ("Drilling.rigs", RIGS, "drilling.rigs", 2),
    ("Drilling.days_per_well", RIGS, "drilling.days_per_well", 5),
    ("Drilling.order", RIGS, "drilling.order", ["I", "P"]),
    ("Drilling.platform", PLATFORM, "drilling.platform", None),
    ("Drilling.max_dogleg", PLATFORM, "drilling.max_dogleg", 5),
    (
        "Drilling.max_measured_depth",
        {"wells.0.bottom": {"min": 1, "max": 2}, "wells.1.bottom": 1},
        "drilling.max_measured_depth",
        2007,
    ),
    *(
        (f"Platform.{key}", PLATFORM, f"drilling.platform.{key}", 300)
        for key in ("x", "y", "kickoff")
    ),
    *(
        (f"Economics.{key}", context, f"economics.{key}", value)
        for context, values in (
            ({}, {"oil_price": 70, "water_injection_cost": 5, "per": "m3", "royalty": 0.1}),
            ({}, {"operating_cost": 1e5, "operating_cost_per_well": 1e5, "cost_per_well": 1e5}),
            ({}, {"discount_rate": 0.2, "discounting": "year-end", "abandonment_cost": 1e5}),
            ({}, {"cost_per_length": 100, "drilling_constant": 100, "vectors": {"FWIT": -1}}),
            ({"economics.operating_cost": 1e10}, {"economic_limit": True}),
            (WET, {"water_production_cost": 5}),
            (GAS_INJECTION, {"gas_price": 3, "gas_injection_cost": 3}),
            (BRANCHED, {"junction_cost": 1e5}),
            (CONVERTED, {"conversion_cost": 1e5}),
        )
        for key, value in values.items()
    ),
    ("PriceFile.file", PRICES, "economics.oil_price.file", "other.csv"),
    ("PriceFile.column", PRICES, "economics.oil_price.column", "high"),
    ("PriceFile.scale", PRICES, "economics.oil_price.scale", 2),
    (
        "PriceFile.decimal",
        {"economics.oil_price": {"file": "comma.csv", "decimal": ","}},
        "economics.oil_price.decimal",
        ".",
    ),
    (
        "PriceFile.date_format",
        {"economics.oil_price": {"file": "dated.csv", "date_format": "%d/%m/%Y"}},
        "economics.oil_price.date_format",
        "%m/%d/%Y",
    ),
    ("Goal.maximize", {}, "objective.maximize", "oil"),
    ("Goal.risk", INCLUDED, "objective.risk", "cvar"),
    ("Goal.k", INCLUDED | {"objective.risk": "mean-std"}, "objective.k", 2),
    ("Goal.worst_fraction", INCLUDED | {"objective.risk": "cvar"}, "objective.worst_fraction", 0.8),
    ("Goal.min_realizations", INCLUDED, "objective.min_realizations", 1),
    ("Constraints.min_spacing", FREE_COLUMN, "constraints.min_spacing", 200),
    (
        "Constraints.max_length",
        PATH | {"wells.0.segments.0.length": {"min": 50, "max": 150}},
        "constraints.max_length",
        100,
    ),
    ("Constraints.max_wells", {"wells.1.optional": True}, "constraints.max_wells", 1),
    ("Constraints.allowed", FREE_COLUMN, "constraints.allowed", [{"i": {"min": 1, "max": 5}}]),
    ("Constraints.excluded", FREE_COLUMN, "constraints.excluded", [{"i": 3}]),
    *(
        (f"Constraints.{key}", {}, f"constraints.{key}", 1)
        for key in ("max_field_injection", "max_field_production", "max_well_rate")
    ),
    ("Constraints.vectors", {}, "constraints.vectors", {"FPR": {"max": 100}}),
    (
        "Bounds.min",
        {"constraints.vectors": {"FPR": {"max": 900}}},
        "constraints.vectors.FPR.min",
        800,
    ),
    (
        "Bounds.max",
        {"constraints.vectors": {"FPR": {"min": 10}}},
        "constraints.vectors.FPR.max",
        20,
    ),
    *(
        (f"Facilities.{key}", WET, f"facilities.{key}", 1)
        for key in ("max_liquid", "max_oil", "max_water", "max_water_injection")
    ),
    ("Facilities.max_gas_injection", GAS_INJECTION, "facilities.max_gas_injection", 1),
    (
        "Facilities.max_gas",
        GAS_INJECTION | {"wells.0.i": 2, "wells.0.j": 1},
        "facilities.max_gas",
        1,
    ),
]
FLOW = {"reservoir.simulator": "flow"}
GROUPS = {"reservoir.deck": "GROUPS.DATA", "reservoir.keep_wells": True, "wells": [PRODUCER]}
GROUPS |= FLOW | {"wells.0.group": "G"}
FLOW_VARIATIONS = [
    ("ReservoirSpec.simulator", GAS, "reservoir.simulator", "flow"),
    ("Controls.group", GROUPS, "wells.0.group", "H"),
]
# The same, and then a part of the error message.
REFUSALS = [
    ("Goal.k", INCLUDED, "objective.k", 2, 'needs risk = "mean-std"'),
    ("Goal.k", INCLUDED | {"objective.risk": "cvar"}, "objective.k", 2, 'risk is "cvar"'),
    ("Goal.worst_fraction", INCLUDED, "objective.worst_fraction", 0.5, 'needs risk = "cvar"'),
    ("Controls.lift_table", EITHER | GAS, "wells.0.lift_table", 1, "under as_producer"),
    ("Controls.oil_rate", {}, "wells.1.oil_rate", 5, "injector has no oil_rate"),
    ("Controls.rate", GAS_INJECTION, "wells.1.rate", 5, "steps with water"),
    ("WellSpec.max_water_cut", {}, "wells.1.max_water_cut", 0.5, "for producers"),
    ("WellSpec.skin", OLD, "wells.0.skin", 2, "leave out skin"),
    ("Drilling.rigs", {}, "drilling.rigs", 2, "days_per_well is missing"),
    ("Constraints.max_length", {}, "constraints.max_length", 5, "every new well is vertical"),
    (
        "Constraints.max_field_injection",
        GAS_INJECTION,
        "constraints.max_field_injection",
        5,
        "limits water",
    ),
    (
        "Constraints.max_well_rate",
        GAS | {"wells": [INJECTOR | {"fluid": "gas"}]},
        "constraints.max_well_rate",
        5,
        "limits liquid",
    ),
    ("Branch.at", BRANCHED, "wells.0.branches.0.at", 100, "main bore"),
    ("PriceFile.sheet", PRICES, "economics.oil_price.sheet", "Low", "sheet"),
    (
        "ReservoirSpec.command",
        {},
        "reservoir",
        BASE["reservoir"] | {"simulator": "flow", "command": "./absent"},
        "absent",
    ),
    (
        "ReservoirSpec.flow",
        {"reservoir.command": "./absent"},
        "reservoir",
        BASE["reservoir"] | {"simulator": "flow", "command": "./absent", "flow": "pip"},
        "pip",
    ),
]


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    second_table = TABLES.partition("VFPINJ")[0].replace("1 2002.5", "3 1950")
    wells = own_wells() + "TSTEP\n 100 /\n"
    group_limit = "GCONPROD\n G ORAT 40 /\n/\nTSTEP"
    includes = "INCLUDE\n 'A.INC' /\nINCLUDE\n 'C.INC' /\n"
    files = {
        "OIL.DATA": DECK,
        "WET.DATA": DECK.replace("250 3000 0", "250 2005 0"),
        "GAS.DATA": field_deck(
            TABLES + second_table + wells, MODEL.replace("1 1 2 2 /", "1 1 2 3 /")
        ),
        "GROUPS.DATA": field_deck(
            wells.replace("'P2' 'G'", "'P2' 'H'").replace("TSTEP", group_limit)
        ),
        "TEMPLATE.DATA": DECK.replace("48*200 ", "48*<K> "),
        "INCLUDES.DATA": DECK.replace(PERMEABILITY, includes),
        "A.INC": PERMEABILITY,
        "B.INC": "PERMX\n 96*50 /\n",
        "C.INC": "MULTIPLY\n PERMX 2 /\n/\n",
        "prices.csv": "date,low,high\n2020-01-01,50,90\n2020-01-20,60,95\n",
        "other.csv": "date,low\n2020-01-01,40\n2020-01-20,45\n",
        "comma.csv": "date;price\n2020-01-01;50,125\n2020-01-20;60,125\n",
        "dated.csv": "date,price\n01/01/2020,50\n01/02/2020,90\n",
    }
    path = tmp_path_factory.mktemp("keys")
    for name, text in files.items():
        (path / name).write_text(text)
    return path


def write_changed_study(directory, changes):
    tables = copy.deepcopy(BASE)
    for path, value in copy.deepcopy(changes):
        *parents, key = (int(part) if part.isdigit() else part for part in path.split("."))
        table = tables
        for part in parents:
            table = table[part] if isinstance(part, int) else table.setdefault(part, {})
        table[key] = value
        if value is None:
            del table[key]
    (directory / "study.toml").write_text(as_toml(tables))
    return directory / "study.toml"


def compute_results(study_path):
    """The figures of the plans at both bounds and between them. None for a rejected plan."""
    problem = sw.load_study(study_path).problem
    space, results = problem.space, []
    midpoint = [(space.lower + space.upper) / 2] if any("K" in name for name in space.names) else []
    for x in np.unique([space.lower, *midpoint, space.upper], axis=0) if space.names else [[]]:
        if space.violation(space.check(x, "x"))[0]:
            results.append(None)
            continue
        simulation = problem.simulate(problem.wells(x))
        figures = {
            name: value for name, value in simulation.figures.items() if math.isfinite(value)
        }
        results.append(
            (simulation.objective, simulation.feasible, figures, simulation.production.wells)
        )
    return repr(results)


@pytest.fixture(scope="module")
def context_results():
    return {}


def assert_result_changes(directory, context_results, context, path, value):
    if (key := repr(context)) not in context_results:
        context_results[key] = compute_results(write_changed_study(directory, [*context.items()]))
    changed_study = write_changed_study(directory, [*context.items(), (path, value)])
    assert compute_results(changed_study) != context_results[key]


def parametrize(cases):
    return pytest.mark.parametrize("case", cases, ids=[case[0] for case in cases])


@parametrize(VARIATIONS)
def test_a_key_changes_the_result(directory, context_results, case):
    assert_result_changes(directory, context_results, *case[1:])


@parametrize(FLOW_VARIATIONS)
def test_a_key_changes_the_result_in_flow(flow, directory, context_results, case):
    assert_result_changes(directory, context_results, *case[1:])


@parametrize(REFUSALS)
def test_a_key_that_would_be_ignored_is_refused(directory, case):
    _, context, path, value, message = case
    sw.load_study(write_changed_study(directory, [*context.items()]))
    with pytest.raises(sw.InputError, match=message):
        sw.load_study(write_changed_study(directory, [*context.items(), (path, value)]))


def generate_schema_keys(table=Table):
    """Each key under the class that declares it."""
    for subclass in table.__subclasses__():
        name = "StudySpec" if subclass is PlanSpec else subclass.__name__
        if name not in EXEMPT_TABLES and subclass.__module__.startswith("surrowell."):
            added_controls = {key for key, kind in CONTROLS.items() if kind not in OUR_CONTROLS}
            keys = set(subclass.known_keys()) - set(table.known_keys()) - added_controls
            yield from (f"{name}.{key}" for key in keys)
            yield from generate_schema_keys(subclass)


def test_every_key_of_the_schema_is_listed():
    varied_keys = {case[0] for case in (*VARIATIONS, *FLOW_VARIATIONS, *REFUSALS)}
    assert set(generate_schema_keys()) == varied_keys | EXEMPT_KEYS | CONTAINER_KEYS


def test_a_harmless_key_is_accepted(directory):
    changes = {"objective.k": 2, "economics.gas_price": 3, "constraints.max_length": 500}
    expected = compute_results(write_changed_study(directory, []))
    assert compute_results(write_changed_study(directory, [*changes.items()])) == expected


def test_a_stored_plan_with_an_ignored_key_still_opens(directory, tmp_path, caplog):
    shutil.copytree(directory, tmp_path, dirs_exist_ok=True)
    (tmp_path / "journal.jsonl").touch()
    sw.load_study(write_changed_study(tmp_path, [*INCLUDED.items(), ("objective.k", 2)]))
    assert "objective.k = 2 needs" in caplog.text
