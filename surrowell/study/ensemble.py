"""From a study's [reservoir] table to its simulators, one for each realization."""

import hashlib
import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from surrowell.deck.template import FilledDeck
from surrowell.deck.text import DeckText
from surrowell.deck.times import first_day_of
from surrowell.deck.writer import START
from surrowell.errors import InputError, warn
from surrowell.field.variables.parameters import ParameterLayout
from surrowell.reservoir.model import Geology, Reservoir
from surrowell.reservoir.units import YEAR
from surrowell.shelf import chosen
from surrowell.simulators.base import Simulator
from surrowell.study.ignored_keys import reject_input
from surrowell.study.imported_files import compute_content_digest, imported_digest
from surrowell.study.loading import Loader, Make, attempted
from surrowell.study.memory import is_large
from surrowell.study.realization_files import Place, located, named_places, places_of
from surrowell.study.sources import (
    DeckReader,
    Recipe,
    Source,
    as_deck,
    generated_rock,
    needs_flow,
)
from surrowell.study.spec import ReservoirSpec, StudySpec

# So short a history leaves little for a restart to forget, so one realization's trial will do.
EARLY_START = YEAR


class Ensemble:
    """A study's decks. Any that cannot be used are dropped, while min_realizations remain.

    Attributes
    ----------
    spec : the [reservoir] table, with absolute paths, and just the realizations that remain
    numbers : those by which the user knows them. One that is dropped leaves a gap
    left_out : the files of those that were dropped, or the folders that lack one
    held_out, own_held_out : the sources that the search is not to see, and the user's simulators
    directory : that of the study file
    recipe : what built the simulators after the first
    """

    recipe: Recipe

    def __init__(
        self,
        study: StudySpec,
        folder: Path,
        given: Sequence[Source],
        own: Sequence[Simulator],
        loader: Loader,
    ) -> None:
        """``own`` are the user's simulators. Without a deck in the table, they stand for one."""
        spec, self._least = study.reservoir, study.objective.min_realizations
        self.directory = folder
        if given:  # which replace the files, so a stored plan must not name those
            spec = spec.model_copy(update={"deck": None, "realizations": [], "include": None})
        elif not (spec.deck or spec.realizations or spec.generated):
            given = [each.deck or each.geology for each in own]
        self._loader, self._is_given = loader, bool(given)
        self._parameters = ParameterLayout(study.parameters)
        places = places_of(spec, folder)
        self.spec, self.left_out = located(spec, folder), list[str]()
        self._keep({n: str(place.path) for n, place in places.items() if not place.is_vacant})
        self.sources: Sequence[Source] = given
        self.held_out: Sequence[Source] = []
        if given or spec.generated:
            self._take(given or generated_rock(spec.generated))  # type: ignore[arg-type]
        else:
            needs_lift = any(each.lift_table for well in study.wells for each in well.tables)
            self._read(places, folder, with_lift_tables=needs_lift)
        searched = len(own) - len(self.held_out)
        self._own, self.own_held_out = own[:searched], own[searched:]
        self._check_count(len(self.sources))
        self._check_held_out_differ()

    def _check_held_out_differ(self) -> None:
        """The mean on held-out realizations is unbiased only if the search sees none of them."""
        if not self.held_out or (self.spec.generated and not self._is_given):
            return
        searched, held_out = self._own or self.sources, self.own_held_out or self.held_out
        numbers = dict(zip(map(_identify_model, searched), self.numbers, strict=True))
        for index, digest in enumerate(map(_identify_model, held_out)):
            if number := numbers.get(digest):
                reject_input(
                    f"{self._name_held_out(index)} has the same content as realization {number}, "
                    "which the search uses; expected a model that the search does not use",
                    self.directory,
                )
                return

    def copy_for(self, spec: ReservoirSpec) -> Self:
        """An unbuilt copy that has the ``simulator`` and the ``coarsening`` of ``spec``."""
        ensemble, changes = copy(self), spec.model_dump(include={"simulator", "coarsening"})
        ensemble.spec, ensemble.left_out = self.spec.model_copy(update=changes), [*self.left_out]
        return ensemble

    def _take(self, sources: Sequence[Source]) -> None:
        if isinstance(self.spec.held_out, list):
            raise InputError("reservoir.held_out: these realizations are not files; give a number")
        searched = _left_to_search(len(sources), self.spec.held_out)
        self.spec = self.spec.model_copy(update={"numbers": []})
        self.sources, self.held_out = sources[:searched], sources[searched:]

    def _read(self, places: dict[int, Place], folder: Path, *, with_lift_tables: bool) -> None:
        if not (places or self.spec.deck):
            raise InputError("reservoir.deck is missing")
        for number, place in places.items():
            if place.is_vacant:
                self._leave_out(number, str(place.path), "it has no file that fits the pattern")
        files = {n: str(place.path) for n, place in places.items() if not place.is_vacant}
        held = _files_held_out(self.spec, list(files.values()), folder)
        self._keep({number: name for number, name in files.items() if name not in held})
        self.spec = self.spec.model_copy(update={"held_out": held or 0})
        names = self.spec.realizations or [str(self.spec.deck)]
        self._check_count(len(names))
        paths = list(map(Path, [*names, *held]))
        read = partial(_read_deck, DeckReader(self.spec, paths, self._parameters, with_lift_tables))
        first = self._alone(read, len(names))
        if isinstance(first, DeckText) and is_large(math.prod(first.shape), len(paths)):
            self._loader.use_a_shelf()
        decks = self._loader.all(first, read, len(paths), "decks read")
        for name, deck in zip(held, decks[len(names) :], strict=True):
            if isinstance(deck, InputError):
                raise InputError(f"reservoir.held_out: {name} cannot be used: {deck}")
        self.sources = self._loader.gathered(list(self._surviving(decks[: len(names)]).values()))
        self.held_out = self._loader.gathered(decks[len(names) :])

    @property
    def numbers(self) -> list[int]:
        return self.spec.numbered(len(self.sources))

    @property
    def first_deck(self) -> DeckText:
        """The one on which the study is resolved. A user's simulator may have none."""
        if self._own and not isinstance(self.sources[0], DeckText):
            return DeckText.from_text(START, Path("the simulator's deck"))
        return as_deck(self.sources[0])

    def simulators(self, start: float, vectors: Sequence[str]) -> Sequence[Simulator]:
        """This may drop realizations."""
        self.recipe = Recipe(self.spec, start, vectors, self._parameters)
        return self._checked_own(start) if self._own or self.own_held_out else self._built(start)

    def check_alike(self, simulators: Sequence[Simulator]) -> None:
        """Those that are held out may not be built yet, so their decks are asked."""
        expected = _describe_size(simulators[0].geology)
        for number, each in zip(self.numbers, simulators, strict=True):
            if (actual := _describe_size(each.geology)) != expected:
                raise InputError(f"realization {number} has {actual}; expected {expected}")
        for index, source in enumerate(self.held_out):
            if (actual := _describe_size(source)) != expected:
                raise InputError(f"{self._name_held_out(index)} has {actual}; expected {expected}")

    def _name_held_out(self, index: int) -> str:
        files = self.spec.held_out
        name = files[index] if isinstance(files, list) else f"realization {index + 1} of {files}"
        return f"reservoir.held_out: {name}"

    def _checked_own(self, start: float) -> Sequence[Simulator]:
        if len(self._own) != len(self.sources):
            raise InputError(
                f"simulator: give one for each of the {len(self.sources) + len(self.held_out)} "
                f"realizations in [reservoir], not {len(self._own) + len(self.own_held_out)}"
            )
        for each in (*self._own, *self.own_held_out):
            keeps_wells = bool(each.timeline.names.wells)
            if keeps_wells != self.spec.keep_wells or abs(each.timeline.start - start) > 1:
                raise InputError(
                    f"simulator: the timeline of {each.description} does not agree with "
                    "reservoir.keep_wells and schedule.start"
                )
        return self._own

    def _built(self, start: float) -> Sequence[Simulator]:
        sources = self.sources
        if start:
            self._check_first_days()
        stage, waits = "models built", self.spec.simulator == "flow" or needs_flow(sources[0])
        self._loader.tell(0, len(sources), stage, waits_for_flow=waits)
        first = self._alone(partial(_build, self.recipe, sources), len(sources))
        restarts = isinstance(first, Simulator) and not first.history_obstacle
        if restarts and 0 < start <= EARLY_START:
            self.recipe = replace(self.recipe, trusted_keywords=as_deck(sources[0]).names)
        build: Make = partial(_build, self.recipe, sources)
        made = self._loader.all(first, build, len(sources), stage, waits_for_flow=waits)
        built = self._surviving(made)
        self.sources = chosen(sources, list(built))
        return self._loader.gathered(list(built.values()))

    def _check_first_days(self) -> None:
        names = [f"realization {number}" for number in self.numbers]
        names += ["one that is held out"] * len(self.held_out)
        sources = (each for group in (self.sources, self.held_out) for each in group)
        days = [first_day_of(each) for each in sources if isinstance(each, DeckText)]
        for name, day in zip(names, days, strict=False):
            if day != days[0]:
                raise InputError(
                    f"the realizations do not all have the same START: {name} has {day:%F}, and "
                    f"{names[0]} has {days[0]:%F}"
                )

    def fingerprint(self) -> str:
        """A digest of everything in the decks that decides a result."""
        # Generated rock may differ in its last digits between machines; its seed stands for it.
        is_seeded = self.spec.generated and not self._is_given
        digests = [] if is_seeded else list(map(self._digest, self.sources))
        names = self.spec.realizations
        for number, digest in enumerate(digests if len(names) == len(digests) else ()):
            if (twin := digests.index(digest)) < number:
                warn(f"the realizations {names[twin]} and {names[number]} are the same model")
                break
        origins = (each.origin for each in self.sources if isinstance(each, DeckText))
        digests += [hashlib.sha256(origin.state).hexdigest() for origin in origins if origin]
        digests += [_digest_of_geology(each.geology) for each in self._own]
        return hashlib.sha256("".join(digests).encode()).hexdigest()

    def _digest(self, source: Source) -> str:
        return "" if self._own and isinstance(source, Geology) else as_deck(source).fingerprint

    def _keep(self, files: dict[int, str]) -> None:
        numbers = list(files) if list(files) != list(range(1, len(files) + 1)) else []
        changes = {"realizations": list(files.values()), "numbers": numbers}
        self.spec = self.spec.model_copy(update=changes)

    def _leave_out(self, number: int, name: str, cause: object) -> None:
        self.left_out.append(name)
        warn(f"{name} is left out, for every plan alike: {cause}. It would be realization {number}")

    def _check_count(self, count: int) -> None:
        if count < (self._least or 1):
            raise InputError(
                f"objective.min_realizations is {self._least}, but the study has only {count}"
            )

    def _alone(self, make: Make, count: int) -> Any:
        """The first goes alone, to fail soon."""
        first = attempted(make, 0)
        if isinstance(first, InputError) and count <= (self._least or count):
            raise first
        return first

    def _surviving(self, made: Sequence[Any]) -> dict[int, Any]:
        """By place, those that are not an InputError."""
        count = len(made)
        names = self.spec.realizations if len(self.spec.realizations) == count else []
        known_as = self.spec.numbered(count)
        spare = count - (self._least or count) if names else 0
        failed = {n: each for n, each in enumerate(made) if isinstance(each, InputError)}
        for place, error in failed.items():
            if (spare := spare - 1) < 0:
                raise error
            self._leave_out(known_as[place], names[place], error)
        if names:
            self._keep({known_as[n]: names[n] for n in range(count) if n not in failed})
        return {n: each for n, each in enumerate(made) if n not in failed}


def _read_deck(reader: DeckReader, index: int) -> DeckText:
    """Read a realization, with every file that its parameters can select."""
    if isinstance(deck := reader(index), FilledDeck):
        deck.template.load_variants(deck, reader.parameters.trials(), reader.parameters.domains)
    return deck


def _build(recipe: Recipe, sources: Sequence[Source], number: int) -> Simulator:
    return recipe(sources[number])


def _identify_model(model: Source | Simulator) -> str | int:
    """A user's simulator may differ from another in anything, so only its identity is compared."""
    if isinstance(model, DeckText | Reservoir):
        return compute_content_digest(as_deck(model))
    return id(model) if isinstance(model, Simulator) else _digest_of_geology(model)


def _left_to_search(count: int, held_out: int) -> int:
    if held_out >= count:
        raise InputError(
            f"reservoir.held_out: holding out {held_out} of {count} leaves no realization to search"
        )
    return count - held_out


def _files_held_out(spec: ReservoirSpec, files: list[str], folder: Path) -> list[str]:
    if not isinstance(spec.held_out, list):
        return files[_left_to_search(len(files) or 1, spec.held_out) :]
    places = named_places(spec, "held_out", spec.held_out, folder)
    for place in (place for place in places if place.is_vacant):
        raise InputError(f"reservoir.held_out: {place.path} has no file that fits the pattern")
    held = list(dict.fromkeys(str(place.path) for place in places))
    _left_to_search(len(files), len(set(held).intersection(files)))
    return held


def _describe_size(source: Source) -> str:
    shape = (source if isinstance(source, DeckText) else source.grid).shape
    return f"grid {' x '.join(map(str, shape))} in {source.units.name.lower()} units"


def digest_of(sources: Sequence[Source], own: Sequence[Simulator]) -> str:
    """Of realizations whose results are stored beside a run, with the files that they import."""
    decks = (each for each in sources if isinstance(each, DeckText))
    parts = [imported_digest(decks), *(_digest_of_geology(each.geology) for each in own)]
    for each in () if own else sources:
        deck = as_deck(each)
        parts += [
            deck.fingerprint,
            hashlib.sha256(deck.origin.state if deck.origin else b"").hexdigest(),
        ]
    return hashlib.sha256("".join(parts).encode()).hexdigest()


def _digest_of_geology(geology: Geology) -> str:
    """In single precision, as the last digits may differ between machines."""
    rock = geology.rock
    arrays = rock.pore_volume, rock.kx, rock.ky, rock.kz, rock.grid.depth, geology.oil_saturation
    return hashlib.sha256(np.append(arrays, geology.mean_pressure).astype("<f4").data).hexdigest()
