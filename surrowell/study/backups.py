"""Saving the files of a run directory that the user has edited, before a run replaces them."""

import hashlib
import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from surrowell.errors import warn
from surrowell.textfiles import storing, write_text

BACKUP_DIRECTORY, CHECKSUMS = "backups", ".checksums.json"


@contextmanager
def preserve_edits(directory: Path, patterns: Sequence[str]) -> Iterator[None]:
    """Back up each file matching ``patterns`` that differs from what the last such block left."""
    try:
        expected = dict(json.loads((directory / CHECKSUMS).read_bytes()))
    except OSError, ValueError, TypeError:
        expected = {}
    for name, checksum in _compute_checksums(directory, patterns).items():
        if checksum != expected.get(name):
            backup = _copy_to_backup(directory, name)
            if expected:  # without checksums, as in format 3, an edit is only possible
                warn(f"{directory / name} was edited, so it is saved as {backup}")
    try:
        yield
    finally:
        write_text(directory / CHECKSUMS, json.dumps(_compute_checksums(directory, patterns)))


def _compute_checksums(directory: Path, patterns: Sequence[str]) -> dict[str, str]:
    checksums = {}
    for path in (
        path for pattern in patterns for path in directory.glob(pattern) if path.is_file()
    ):
        with storing(path), path.open("rb") as file:
            name = path.relative_to(directory).as_posix()
            checksums[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return checksums


def _copy_to_backup(directory: Path, name: str) -> Path:
    candidates = (directory / BACKUP_DIRECTORY / str(version) / name for version in count(1))
    backup = next(path for path in candidates if not path.exists())
    with storing(backup):
        backup.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(directory / name, backup)
    return backup
