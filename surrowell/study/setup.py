"""A study that has been read and checked: its simulators, its problem and its method."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter, methodcaller
from pathlib import Path
from typing import Any, Self

from surrowell.deck.template import FilledDeck
from surrowell.deck.text import DeckText
from surrowell.errors import InputError, warn
from surrowell.field.constraints.site import Site
from surrowell.field.measures import Limit
from surrowell.field.problem import OwnObjective, Problem, vectors_for
from surrowell.field.space import FieldSpace
from surrowell.field.variables.controls import OUR_CONTROLS
from surrowell.field.variables.frame import Frame
from surrowell.field.variables.parameters import FixedPlan
from surrowell.methods import method_name
from surrowell.reservoir.model import Reservoir
from surrowell.reservoir.units import DAY
from surrowell.search.evaluating.guide import Guide
from surrowell.search.evaluating.objective import Objective
from surrowell.search.method import Method, describe
from surrowell.shelf import for_each, mapped
from surrowell.simulators.base import Simulator
from surrowell.study.checks import (
    check_economics,
    check_well_count,
    layers_within_reach,
)
from surrowell.study.ensemble import Ensemble, digest_of
from surrowell.study.estimators import build_method
from surrowell.study.guiding import guiding_problem, unseen_variables
from surrowell.study.identity import get_identity_tables
from surrowell.study.imported_files import IMPORTED, imported_digest
from surrowell.study.likeness import remarks_on_likeness
from surrowell.study.loading import Loader
from surrowell.study.moving_wells import find_obstacles
from surrowell.study.parameter_checks import check_parameters
from surrowell.study.remarks import (
    remarks_on_regions,
)
from surrowell.study.resolving import Resolver
from surrowell.study.result import CUSTOM_OBJECTIVE
from surrowell.study.simulator_selection import (
    build_on_suitable_simulator,
    find_flow_error,
    select_flow,
)
from surrowell.study.sources import Recipe
from surrowell.study.spec import StudySpec
from surrowell.study.validation import check_objectives, check_wells

OWN_LIMITS = "limits in Python"


class Setup:
    """Everything that a run needs of a study."""

    def __init__(
        self,
        spec: StudySpec,
        path: Path | None,
        reservoirs: Sequence[Reservoir],
        objective: OwnObjective | None,
        limits: Mapping[str, Limit] = {},
        simulators: Sequence[Simulator] = (),
        loader: Loader | None = None,
    ) -> None:
        loader = loader or Loader()
        self._own_simulators = simulators
        self._vectors = vectors_for(
            spec.economics, spec.constraints, spec.objective, objective, limits
        )
        self.path, self.folder = path, path.parent if path else Path()
        self.log_folder: Path | None = None
        self.name = spec.name or (path.stem if path else "study")
        with self.naming_errors(), closing(loader):
            ensemble = Ensemble(spec, self.folder, reservoirs, simulators, loader)
            if isinstance(ensemble.first_deck, FilledDeck):
                check_parameters(spec, ensemble.first_deck)
            elif spec.parameters and not simulators:
                raise InputError("parameters: they need a deck that has their placeholders")
            check_economics(spec, ensemble.first_deck, has_own_objective=bool(objective))

            def build(selected: StudySpec) -> str:
                return self._build(
                    selected, ensemble.copy_for(selected.reservoir), objective, limits
                )

            self.simulator_reason = ""
            self.has_deck = isinstance(ensemble.sources[0], DeckText) and not simulators
            if spec.reservoir.simulator == "auto" and self.has_deck:
                self.simulator_reason = build_on_suitable_simulator(spec, self.folder, build)
            else:
                build(spec)

    def _build(
        self,
        spec: StudySpec,
        ensemble: Ensemble,
        objective: OwnObjective | None,
        limits: Mapping[str, Limit],
    ) -> str:
        """Returns any known cause for the built-in simulator to differ from Flow on this study."""
        self._clear_cached_properties()
        unread_count = len(ensemble.left_out)
        spec = self._resolve(spec, ensemble)
        self.spec = spec = spec.model_copy(update={"reservoir": ensemble.spec, "name": self.name})
        self.left_out = ensemble.left_out
        self._fingerprint, self._sources = ensemble.fingerprint(), ensemble.sources
        self._held_out = ensemble.own_held_out, ensemble.held_out, ensemble.recipe
        self._imported = self._digest_imported()
        first = self.simulators[0]
        self.geology, self._timeline = first.geology, first.timeline
        self.simulator_name: str = "flow" if spec.reservoir.simulator == "flow" else "builtin"
        if self._own_simulators:
            self.simulator_name = first.description
        self.kept_deck = ensemble.first_deck if spec.reservoir.keep_wells else None
        geologies = mapped(attrgetter("geology"), self.simulators)
        layers = layers_within_reach(spec.wells, first.timeline, first.geology.rock)
        site = Site(
            geologies,
            first.existing_wells,
            numbers=ensemble.numbers,
            layers_of=layers,
            obstacles=find_obstacles(spec, self.simulators),
        )
        check_well_count(spec)
        for remark in remarks_on_regions(spec, site):
            warn(remark)
        frame = Frame(geologies, self.resolver.step_days, spec.drilling, self.resolver.efficiencies)
        space = FieldSpace(spec.wells, frame, site, spec.constraints, spec.parameters)
        self.problem = Problem(
            space,
            self.simulators,
            [days * DAY for days in frame.step_days],
            spec.economics,
            spec.constraints,
            spec.objective,
            objective,
            spec.facilities,
            numbers=ensemble.numbers,
            own_limits=limits,
        )
        check_objectives(spec, self.problem)
        check_wells(spec, self.problem, self.resolver, self.folder)
        if spec.reservoir.restart and self._obstacles:
            warn(f"the history is {self.history}")
        _ = self.on_held_out  # so that a fault in those is found before the search
        if spec.search.guide == "builtin":
            self.guide()
        self.method()
        end = first.timeline.start + sum(self.problem.step_lengths)
        causes = [
            f"the built-in simulator cannot run {name}" for name in self.left_out[unread_count:]
        ]
        causes += [quirk for time, quirk in first.timeline.schedule.quirks if time < end]
        return next(iter(causes), "")

    def _clear_cached_properties(self) -> None:
        for name, member in vars(Setup).items():
            if isinstance(member, cached_property):
                vars(self).pop(name, None)

    def switch_to_flow(self, reason: str) -> Self:
        """A copy of this study that runs on Flow, with the same variables."""
        study, recipe = copy(self), self._flow_recipe
        study._clear_cached_properties()
        study.spec = select_flow(self.spec).model_copy(update={"reservoir": recipe.spec})
        study.problem, study.simulators = self.on_flow, self.on_flow.simulators
        study.simulator_name, study.simulator_reason = "flow", reason
        study._held_out = *self._held_out[:2], recipe
        study.geology, study._timeline = study.simulators[0].geology, study.simulators[0].timeline
        return study

    def _resolve(self, given: StudySpec, ensemble: Ensemble) -> StudySpec:
        """Resolve the study on the first realization that can be used, and build the simulators."""
        first = ensemble.numbers[0]
        self.resolver = Resolver(given, ensemble.first_deck, self.folder)
        spec, start = self.resolver.study(), self.resolver.start  # before any history is simulated
        self.simulators = ensemble.simulators(start * DAY, self._vectors)
        if ensemble.numbers[0] != first:
            self.resolver = Resolver(given, ensemble.first_deck, self.folder)
            spec = self.resolver.study()
            if self.resolver.start != start:
                self.simulators = ensemble.simulators(self.resolver.start * DAY, self._vectors)
        ensemble.check_alike(self.simulators)
        for remark in remarks_on_likeness(given, ensemble, self.simulators, self.resolver):
            warn(remark)
        return spec

    def method(
        self, given: str | Method | None = None, parameters: dict[str, Any] | None = None
    ) -> Method:
        """The study's method. Its parameters apply only to the method that the file names."""
        if isinstance(given, Method):
            return given
        search = self.spec.search
        is_the_files = method_name(given or search.method) == method_name(search.method)
        chosen = (search.parameters if is_the_files else {}) | (parameters or {})
        return build_method(given or search.method, chosen, {"WellFeatures": self.problem.features})

    def guide(self) -> Guide:
        """The built-in simulator as a cheap model of this study."""
        evaluate = partial(self._guiding.evaluate, for_report=False)
        objective = Objective(evaluate, len(self.simulators), self._guiding.combine)
        return Guide(objective, unseen_variables(self.problem))

    @cached_property
    def _guiding(self) -> Problem:
        try:
            return guiding_problem(self.problem, self.spec.search.guide_coarsening)
        except InputError as error:
            raise InputError(f"search.guide: {error}") from None

    @cached_property
    def on_flow(self) -> Problem:
        """The same problem in Flow, at no less than the default accuracy."""
        problem = self._problem_on(mapped(self._flow_recipe, self._sources))
        problem.check_vectors()
        return problem

    @cached_property
    def on_held_out(self) -> Problem | None:
        """The same problem on the realizations that the search does not see, if there are any."""
        own, sources, recipe = self._held_out
        if not sources:
            return None
        try:
            problem = replace(self._problem_on(own or mapped(recipe, sources)), numbers=())
            problem.check_vectors()
            return problem
        except InputError as error:
            raise InputError(f"reservoir.held_out: {error}") from None

    @cached_property
    def held_out_digest(self) -> str:
        own, sources, _ = self._held_out
        return digest_of(sources, own)

    def _problem_on(self, simulators: Sequence[Simulator]) -> Problem:
        for_each(simulators, methodcaller("keep_logs_in", self.log_folder))
        return replace(self.problem, simulators=simulators)

    def keep_logs_in(self, folder: Path | None) -> None:
        self.log_folder = folder
        others = (vars(self).get(name) for name in ("on_flow", "on_held_out"))
        for problem in filter(None, (self.problem, *others)):
            for_each(problem.simulators, methodcaller("keep_logs_in", folder))

    def flow_simulator(self, realization: int) -> Simulator:
        flow = self._flow_recipe(self._sources[realization])
        flow.keep_logs_in(self.log_folder)
        return flow

    @property
    def _flow_recipe(self) -> Recipe:
        spec = select_flow(self.spec).reservoir
        if spec.accuracy == "coarse":
            spec = spec.model_copy(update={"accuracy": "default"})
        parameters = self.problem.space.layout.parameters
        return Recipe(spec, self.resolver.start * DAY, self._vectors, parameters)

    @cached_property
    def is_verifiable(self) -> bool:
        """Whether the built-in simulator runs a user's deck, and Flow is installed."""
        is_builtin = self.has_deck and self.simulator_name == "builtin"
        return is_builtin and not find_flow_error(self.spec.reservoir)

    @property
    def identity(self) -> dict[str, Any]:
        """Everything that decides what a plan is worth, and which plans are allowed."""
        uses_flow = not self._own_simulators and self.simulators[0].uses_flow
        study = get_identity_tables(self.spec, uses_flow=uses_flow)
        used = (k for w in self.spec.wells for each in w.roles.values() for k in each.by_kind)
        if own := {k.key: [k.producer, k.injector, k.fluid] for k in used if k not in OUR_CONTROLS}:
            study["controls"] = own
        if self._own_simulators:
            study["reservoir"]["simulator"] = f"your own {self.simulator_name}"
        if limits := self.problem.own_limits:
            study["constraints"] = study["constraints"] | {OWN_LIMITS: describe(dict(limits))}
        custom = self.problem.custom_objective
        return {
            "study": study,
            "deck": self._fingerprint,
            CUSTOM_OBJECTIVE: custom and describe(custom),
        }

    @property
    def flow(self) -> str:
        """Which Flow runs the study, and its version; empty with any other simulator."""
        return self.simulators[0].description if self.simulator_name == "flow" else ""

    @property
    def own_code(self) -> dict[str, Any]:
        """What the user wrote in Python, so that a resumed run can tell if it has been edited."""
        problem, simulators = self.problem, self._own_simulators
        measures = (limit.measure for limit in problem.own_limits.values())
        return {
            "the simulator": tuple(getattr(each, "own", each) for each in simulators),
            "the objective or the limits": (problem.custom_objective, *measures),
        }

    @property
    def tools(self) -> dict[str, str]:
        """What else results rest on, where it is known. Earlier releases did not record it all."""
        whose = self.simulator_name if self._own_simulators else "Flow"
        found = {f"version of {whose}": self._versions, IMPORTED: self._imported}
        return {name: tool for name, tool in found.items() if tool}

    @cached_property
    def _versions(self) -> str:
        """Realizations differ if only an older Flow runs some of them."""
        return " and ".join(sorted({simulator.version for simulator in self.simulators}))

    def check_imported(self) -> None:
        """Flow reads a binary file anew for each plan, unlike the deck's text."""
        if self._digest_imported() != self._imported:
            raise InputError(f"the {IMPORTED} changed since the study was loaded; load it again")

    def _digest_imported(self) -> str:
        return imported_digest(each for each in self._sources if isinstance(each, DeckText))

    @property
    def history(self) -> str:
        """How plans come by the state at their start; empty if there is no history."""
        if not self.resolver.start:
            return ""
        if round(self.resolver.start * DAY) == self._timeline.origin:
            return "read from the deck's own restart file"
        if not (obstacles := self._obstacles):
            return "simulated once, and every plan restarts from its end"
        some = f" on {len(obstacles)} of the realizations" * (len(obstacles) < len(self.simulators))
        return f"simulated again for every plan{some}, because {obstacles[0]}"

    @cached_property
    def _obstacles(self) -> list[str]:
        return [each.history_obstacle for each in self.simulators if each.history_obstacle]

    def fixed_plan(self) -> FixedPlan:
        space = self.problem.space
        if space.dimension:
            raise InputError(
                f"{self.path or 'the study'}: simulate needs every value fixed, but "
                f"{space.names[space.free[0]]} is free. Use run, or simulate a run's best.toml"
            )
        return self.problem.wells(space.lower)

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Put the study's file name before any complaint about it."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}" if self.path else str(error)) from None
