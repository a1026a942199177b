"""The files that a study's [reservoir] table names, and the folders in which one is missing."""

import glob
import re
import shlex
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from surrowell.errors import InputError, warn
from surrowell.study.sources import existing_file
from surrowell.study.spec import MAX_REALIZATIONS, ReservoirSpec
from surrowell.textfiles import find_file


class Place(NamedTuple):
    """A realization's file or, if it ``is_vacant``, the folder that lacks it."""

    path: Path
    is_vacant: bool = False


def places_of(spec: ReservoirSpec, folder: Path) -> dict[int, Place]:
    """Of the realizations, by number."""
    places = named_places(spec, "realizations", spec.realizations, folder)
    if spec.numbers and not len(spec.numbers) == len(set(spec.numbers)) == len(places):
        raise InputError(
            f"reservoir.numbers: give a different number for each of the {len(places)} files in "
            "realizations, or leave the key out"
        )
    return dict(zip(spec.numbered(len(places)), places, strict=True))


def named_places(spec: ReservoirSpec, key: str, names: list[str], folder: Path) -> list[Place]:
    places = [
        place
        for name in names
        for place in matching_places(name, folder) or [_existing_place(spec, key, name, folder)]
    ]
    if sum(not place.is_vacant for place in places) > MAX_REALIZATIONS:
        raise InputError(f"reservoir.{key}: over the limit of {MAX_REALIZATIONS}")
    return places


def _existing_place(spec: ReservoirSpec, key: str, name: str, folder: Path) -> Place:
    path = folder / name.replace("\\", "/")
    if spec.include and path.is_dir():
        return Place(path.parent.resolve() / path.name)
    return Place(existing_file(f"reservoir.{key}", name, folder))


def located(spec: ReservoirSpec, folder: Path) -> ReservoirSpec:
    """The same table with absolute paths to its deck and its command."""
    changes: dict[str, object] = {}
    if spec.deck:
        changes["deck"] = str(existing_file("reservoir.deck", spec.deck, folder))
    words = [spec.command] if isinstance(spec.command, str) else spec.command
    if words and words[0].startswith(("./", "../")):  # a wrapper that lives beside the study
        words = shlex.split(spec.command) if isinstance(spec.command, str) else words
        changes["command"] = [str((folder / words[0]).absolute()), *words[1:]]
    return spec.model_copy(update=changes)


def matching_places(pattern: str, folder: Path) -> list[Place]:
    """In natural order. Empty if the pattern is a plain name, or matches no file."""
    if find_file(pattern, folder):
        return []
    parts = PurePosixPath(pattern.replace("\\", "/")).parts
    files = _matches(parts, folder)
    vacant = set(_vacant_folders(parts, files, folder)) if files else set()
    return [
        Place((folder / each).parent.resolve() / each.name, each in vacant)
        for each in sorted([*files, *vacant], key=_natural_order)
    ]


def _vacant_folders(parts: tuple[str, ...], files: list[Path], folder: Path) -> Iterator[Path]:
    filled = {parent for file in files for parent in file.parents}
    forms = {_without_numbers(each) for each in filled}
    for depth, part in enumerate(parts[:-1], start=1):
        for each in _matches(parts[:depth], folder) if glob.has_magic(part) else ():
            has_vacant_parent = not filled.issuperset(_wild_parents(each, parts))
            if each in filled or has_vacant_parent or (folder / each).is_file():
                continue
            # A star alone also matches folders such as "include", which must not take a number.
            if part.strip("*") or _without_numbers(each) in forms:
                yield each
            else:
                warn(f"{folder / each} has no {'/'.join(parts[depth:])}, so is not a realization")


def _wild_parents(path: Path, parts: tuple[str, ...]) -> list[Path]:
    above = parts[: len(path.parts) - 1]
    return [Path(*path.parts[: n + 1]) for n, part in enumerate(above) if glob.has_magic(part)]


def _matches(parts: tuple[str, ...], folder: Path) -> list[Path]:
    return [Path(match) for match in glob.glob(str(PurePosixPath(*parts)), root_dir=folder)]


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(path))


def _without_numbers(path: Path) -> str:
    return re.sub(r"\d+", "0", str(path))
