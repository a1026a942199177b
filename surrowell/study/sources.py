"""One realization: reading its deck, and building its simulator. Workers may do both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from surrowell.deck.files import Swap
from surrowell.deck.obstacles import obstacles_in
from surrowell.deck.template import DeckTemplate, FilledDeck, check_filled
from surrowell.deck.text import DeckText
from surrowell.deck.timeline import Timeline
from surrowell.deck.times import first_day_of
from surrowell.deck.writer import check_writable, deck_text
from surrowell.errors import InputError
from surrowell.field.variables.parameters import ParameterLayout
from surrowell.reservoir.generate import channel_reservoir
from surrowell.reservoir.geometry.grid import check_shape
from surrowell.reservoir.model import AnyReservoir, Geology, Reservoir
from surrowell.simulators import BuiltinSimulator, FlowSimulator
from surrowell.simulators.base import Simulator
from surrowell.simulators.flow.execution import threads_wanted
from surrowell.simulators.parametric import Parametric
from surrowell.study.memory import check_memory
from surrowell.study.parameter_checks import widest_reach
from surrowell.study.spec import Generated, ReservoirSpec
from surrowell.textfiles import find_file

Source = DeckText | Geology


def generated_rock(rock: Generated) -> list[Reservoir]:
    shape = rock.nx, rock.ny, rock.nz
    check_shape(shape)
    check_memory(math.prod(shape), rock.realizations, all_active=True)
    return [channel_reservoir(shape, rock.seed + n, dip=rock.dip) for n in range(rock.realizations)]


@dataclass(frozen=True)
class DeckReader:
    """Reads a realization by its place in ``paths``, which has every one of the study's."""

    spec: ReservoirSpec
    paths: Sequence[Path]
    parameters: ParameterLayout
    with_lift_tables: bool

    def __call__(self, number: int) -> DeckText:
        spec, path = self.spec, self.paths[number]
        is_folder = bool(spec.include) and path.is_dir()
        if not (path.is_file() or is_folder):
            raise InputError(f"reservoir.realizations: {path} is a broken link, or not a file")
        options: dict[str, Any] = {"with_schedule": spec.keep_wells, "beside_link": not spec.deck}
        options["with_lift_tables"] = self.with_lift_tables
        if spec.include and spec.deck:
            options["swap"] = Swap(spec.include, path, self.paths if is_folder else ())
        file = Path(spec.deck or path)
        if self.parameters.given:
            deck: DeckText = DeckTemplate(file, **options).filled(self.parameters.at(0.5))
        else:
            deck = DeckText.read(file, **options)
        if not deck.keywords:
            raise InputError(f"{file} is empty")
        check_filled(deck, self.parameters.given)
        deck.check_size()
        check_memory(math.prod(deck.shape), len(self.paths), all_active=False)
        if spec.realizations:
            _check_is_whole(deck, path, with_schedule=spec.keep_wells)
        return deck


def _check_is_whole(deck: DeckText, file: Path, *, with_schedule: bool) -> None:
    """A deck that is cut short must be dropped before the study is resolved on it."""
    for name in ("RUNSPEC", "DIMENS", "GRID", "SOLUTION", *["SCHEDULE"] * with_schedule):
        if name not in deck:
            raise InputError(f"{file}: the deck has no {name} keyword")
    if with_schedule:  # either raises if its dates cannot be read
        first_day_of(deck)
        Timeline.read(deck)


@dataclass(frozen=True)
class Recipe:
    """Builds the simulator of a source.

    A deck that has exactly the ``trusted_keywords`` restarts without a trial.
    """

    spec: ReservoirSpec
    start: float
    vectors: Sequence[str]
    parameters: ParameterLayout
    trusted_keywords: frozenset[str] = frozenset()
    threads: str = field(default_factory=threads_wanted)

    def __call__(self, source: Source) -> Simulator:
        if self.parameters and isinstance(source, FilledDeck):
            reach = widest_reach(source, self.parameters, self.start)
            return Parametric(self._plain(source), source, reach)
        return self._plain(source)

    def _plain(self, source: Source) -> Simulator:
        spec = self.spec
        if spec.simulator != "flow" and isinstance(source, AnyReservoir):
            return BuiltinSimulator(source, spec.accuracy, coarsening=spec.coarsening)
        if isinstance(source, Reservoir):
            check_writable(source)
        deck = as_deck(source)
        options = spec.model_dump(
            include={"keep_wells", "restart", "command", "flow", "time_limit"}
        )
        options |= {"start": self.start, "threads": self.threads}
        options["trial"] = deck.names != self.trusted_keywords
        if spec.simulator == "flow":
            return FlowSimulator(deck, spec.accuracy, vectors=self.vectors, **options)
        return BuiltinSimulator.from_deck(
            deck, spec.accuracy, coarsening=spec.coarsening, **options
        )


def existing_file(key: str, name: str, folder: Path) -> Path:
    path = find_file(name, folder)
    if path is None:
        raise InputError(
            f"{key}: there is no file {folder / name}; paths are relative to the study file"
        )
    return path.parent.resolve() / path.name


def day_of(start: date | float, deck: DeckText) -> float:
    """Days from the deck's START."""
    if not isinstance(start, date):
        return start
    first_day = first_day_of(deck)
    if start.toordinal() < first_day.toordinal():
        raise InputError(f"schedule.start: {start} is before the deck's START, {first_day:%F}")
    return float(start.toordinal() - first_day.toordinal())


def needs_flow(source: Source) -> bool:
    return isinstance(source, DeckText) and any(each.flow_resolves for each in obstacles_in(source))


def as_deck(source: Source) -> DeckText:
    if isinstance(source, DeckText):
        return source
    if not isinstance(source, Reservoir):
        raise InputError("give a deck with gas, regions or capillary pressure as reservoir.deck")
    return DeckText.from_text(deck_text(source), Path("the generated deck"))
