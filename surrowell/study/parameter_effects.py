"""Refusing a free parameter that changes nothing in what any plan simulates."""

from collections.abc import Iterator
from itertools import chain

from surrowell.arrays import Floats
from surrowell.deck.actions import SETS_CONTROLS
from surrowell.deck.keywords import TIMES
from surrowell.deck.syntax import unquoted
from surrowell.deck.template import FilledDeck
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.deck.times import keywords_by_time
from surrowell.errors import InputError, without_warnings
from surrowell.field.problem import Problem
from surrowell.reservoir.plans.wells import WellPlan
from surrowell.simulators.flow.schedule import Schedule
from surrowell.simulators.parametric import Parametric
from surrowell.study.parameter_checks import generate_trial_decks
from surrowell.study.spec import StudySpec

# A record of these replaces all the earlier controls of its well.
_RESETS_CONTROLS = "WCONPROD", "WCONINJE"


def check_parameter_effects(spec: StudySpec, problem: Problem, feasible_x: Floats) -> None:
    """Most parameters are accepted by their location, so the time is linear in their number.

    Each of the others is varied alone, and must change the deck that some plan simulates.
    """
    if not isinstance(simulator := problem.simulators[0], Parametric):
        return
    parameters, comparison = problem.space.layout.parameters, _Comparison(spec, problem, feasible_x)
    unproven = {name for name, each in parameters.free.items() if each.at(0) != each.at(1)}

    def generate_decks() -> Iterator[FilledDeck]:
        return chain([simulator.filled], generate_trial_decks(simulator.filled, parameters))

    for deck in generate_decks():
        if not (unproven := unproven - comparison.find_simulated_parameters(deck)):
            return
    domains = parameters.domains
    for name in sorted(unproven):
        parameter = parameters.free[name]
        is_enumerated = parameter.choices or name in simulator.filled.template.selectors
        values = (is_enumerated and domains.get(name)) or [parameter.at(0), parameter.at(1)]
        decks = (deck for deck in generate_decks() if name in deck.trace.parameters)
        if not any(comparison.is_changed(deck, name, value) for deck in decks for value in values):
            raise InputError(f"parameters.{name}: {_explain_cause(spec, problem, name)}")


def _explain_cause(spec: StudySpec, problem: Problem, name: str) -> str:
    if not spec.reservoir.keep_wells:
        return (
            f"<{name}> is only in the deck's title, summary or own wells, which are dropped. "
            "To keep the wells, set keep_wells = true"
        )
    overridden = ", ".join(well.name for well in spec.wells if well.existing)
    return (
        f"no value of <{name}> changes the simulation. It is only "
        + f"in controls that [[wells]] overrides ({overridden:.60}), " * bool(overridden)
        + f"after the plan's {problem.space.layout.frame.edges[-1]:g} days, or in the title or "
        "the summary. Give it a fixed value, or move it"
    )


class _Comparison:
    """Compares decks by what the study's plans simulate of them."""

    def __init__(self, spec: StudySpec, problem: Problem, feasible_x: Floats) -> None:
        self._problem, self._keeps_wells = problem, spec.reservoir.keep_wells
        self._timeline = problem.simulators[0].timeline
        self._overridden = {well.name for well in spec.wells if well.existing}
        # The bounds give the earliest and the latest day on which a plan overrides each well.
        self._xs = feasible_x, problem.space.lower, problem.space.upper

    def find_simulated_parameters(self, deck: FilledDeck) -> set[str]:
        """Those in a line that no plan drops or overrides."""
        start = round(self._timeline.start)
        end = round(self._timeline.start + sum(self._problem.step_lengths))
        locations = {keyword.place for keyword in _get_model(deck)}
        control_locations = set[str]()
        for time, keywords in keywords_by_time(deck).items():
            for keyword in keywords if time < end else ():
                may_be_overridden = keyword.name in SETS_CONTROLS and time >= start
                is_at_risk = self._overridden and may_be_overridden
                (control_locations if is_at_risk else locations).add(keyword.place)
        kept_wells = set(self._timeline.names.wells) - self._overridden
        return {
            name
            for location, line in deck.trace.data_lines
            if location in locations
            or (location in control_locations and unquoted(line.text.split()[0]) in kept_wells)
            for name in line.parameters
        }

    def is_changed(self, deck: FilledDeck, name: str, value: float | str) -> bool:
        if value == deck.values[name]:
            return False
        try:
            with without_warnings():
                other = deck.template.filled({**deck.values, name: value})
                if _get_model(deck).text != _get_model(other).text:
                    return True
                if not self._keeps_wells:
                    return deck.split_at("SCHEDULE")[1].text != other.split_at("SCHEDULE")[1].text
                plans = (self._problem.plan(self._problem.wells(x)) for x in self._xs)
                return any(self._merge(deck, plan) != self._merge(other, plan) for plan in plans)
        except InputError:  # a plan that fails differs from one that runs
            return True

    def _merge(self, deck: DeckText, plan: WellPlan) -> list[list[str]]:
        """The records of the merged schedule, without controls that are replaced at once."""
        timeline = Timeline.read(deck, self._timeline.start)
        schedule = Schedule.for_plan(plan, self._problem.space.site.geology, "deck", timeline)
        records, reset_wells, is_in_action = list[list[str]](), set[str](), False
        for keyword in reversed(schedule.keywords):
            is_in_action = keyword.name == "ENDACTIO" or (
                is_in_action and keyword.name != "ACTIONX"
            )
            if keyword.name in TIMES:
                reset_wells = set()
            if is_in_action or keyword.name not in SETS_CONTROLS:
                records.append([keyword.text])
                continue
            for record in reversed(keyword.records):
                is_workover = keyword.name == "WELOPEN" and len(record) > 2
                wells = timeline.names.resolve(record[0]) or record[:1]
                live_wells = [well for well in wells if is_workover or well not in reset_wells]
                records += ([keyword.name, well, *record[1:]] for well in live_wells)
                if keyword.name in _RESETS_CONTROLS and record[0] in self._overridden:
                    reset_wells.add(record[0])
        return records


def _get_model(deck: DeckText) -> DeckText:
    return deck.split_at("SUMMARY", "SCHEDULE")[0].without(["TITLE"])
