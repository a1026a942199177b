"""The journal of a run folder: a header line, then one JSON line for each finished evaluation.

Lines are only ever added. One may also strike earlier evaluations, or add to the run's identity.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from surrowell.errors import InputError
from surrowell.search.evaluations import Entry, Fidelity, Request
from surrowell.search.storage.formats import FORMAT, Row, earlier_side_runs, from_row, to_row
from surrowell.textfiles import storing, write_bytes, write_text

FILE_NAME, SUPERSEDED_NAME = "journal.jsonl", "journal-superseded.jsonl"


def as_json(data: Any) -> Any:
    """The data as it would be read back from the journal."""
    return json.loads(json.dumps(data, default=np.generic.item))


class Journal:
    """What a folder holds so far. Reading is safe at any time, even while a run is writing.

    Reading changes nothing. A journal of an older format is rewritten only when its run resumes.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / FILE_NAME
        self.identity: dict[str, Any] = {}
        self._stored: list[Entry[Any]] = []
        self.version, self._whole_bytes = FORMAT, 0
        self._is_ready = False
        if self.path.exists():
            self._read()

    @property
    def entries(self) -> list[Entry]:
        """The true evaluations, when the journal was opened."""
        return [entry for entry in self._stored if entry.fidelity is Fidelity.TRUE]

    @cached_property
    def outside_the_budget(self) -> list[Entry[Request]]:
        own = [entry for entry in self._stored if entry.fidelity is not Fidelity.TRUE]
        return own + list(earlier_side_runs(self.folder) if self.version < 3 else ())

    def _read(self) -> None:
        data = self.path.read_bytes()
        self._whole_bytes = data.rfind(b"\n") + 1  # a crash may have cut the last line short
        lines = data[: self._whole_bytes].splitlines()
        number = 1
        try:
            header = json.loads(lines[0])
            if header["format"] > FORMAT:
                raise InputError(
                    f"{self.folder} was written by a newer surrowell; upgrade to open it"
                )
            self.identity, self.version = header["identity"], header["format"]
            for number, line in enumerate(lines[1:], start=2):  # noqa: B007
                if line.strip():
                    self._take(json.loads(line))
        except InputError:
            raise
        except ValueError, KeyError, IndexError, TypeError:
            raise InputError(
                f"{self.path}, line {number}, is damaged. "
                + ("Use another folder" if number == 1 else "Delete that line to evaluate it again")
            ) from None

    def _take(self, row: Row) -> None:
        if "identity" in row:
            self.identity |= row["identity"]
        elif "struck" in row:
            struck = {(number, realization, *x) for number, realization, *x in row["struck"]}
            self._stored = [
                entry
                for entry in self._stored
                if entry.fidelity is not Fidelity.TRUE or _place(entry) not in struck
            ]
        else:
            self._stored.append(from_row(row, self.version))

    def check(self, identity: dict[str, Any]) -> None:
        """Refuse a journal that belongs to another run."""
        if changes := list(differences(self.identity, as_json(identity))):
            raise InputError(
                f"{self.folder} holds a different run: {'; '.join(changes[:4])}. "
                "Undo that to resume, or use another folder"
            )

    def begin(self, identity: dict[str, Any], entries: Sequence[Entry[Any]] = ()) -> None:
        """A journal that is there already is kept under another name."""
        if self.identity:
            write_bytes(self.folder / SUPERSEDED_NAME, self.path.read_bytes())
        self.identity = as_json(identity)
        self._write(entries)

    def resume(self) -> None:
        """Make the file ready for more lines."""
        if self._is_ready:
            return
        if self.version < FORMAT:
            self._write([*self.entries, *self.outside_the_budget])
        elif self.path.stat().st_size > self._whole_bytes:
            os.truncate(self.path, self._whole_bytes)
        self._is_ready = True

    def strike(self, entries: Sequence[Entry]) -> None:
        """Take entries out, so that they are evaluated again."""
        self._add({"struck": list(map(_place, entries))})

    def amend(self, facts: dict[str, Any]) -> None:
        """Put these facts in the identity, unless it has them already."""
        if (identity := self.identity | as_json(facts)) != self.identity:
            self._add({"identity": facts})
            self.identity = identity

    def append(self, entry: Entry[Any]) -> None:
        self._add(to_row(entry))

    def _add(self, row: Row) -> None:
        self.resume()  # a guide may be run while a resumed run is still being checked
        with storing(self.path), self.path.open("ab") as file:
            file.write(_line(row).encode())
            file.flush()
            os.fsync(file.fileno())

    def _write(self, entries: Sequence[Entry[Any]]) -> None:
        """Replace the file in one step, so that an interruption leaves the old one whole."""
        rows = [{"format": FORMAT, "identity": self.identity}, *map(to_row, entries)]
        write_text(self.path, "".join(map(_line, rows)))
        self.version, self._is_ready = FORMAT, True


def _line(row: Row) -> str:
    return json.dumps(row, default=np.generic.item) + "\n"


def _place(entry: Entry) -> tuple[float, ...]:
    return entry.trial.number, entry.realization, *entry.trial.x.tolist()


def read_header(folder: Path) -> dict[str, Any]:
    """The identity with which a run began. Whatever is wrong with the journal is reported later."""
    try:
        with (folder / FILE_NAME).open("rb") as file:
            return dict(json.loads(file.readline())["identity"])
    except OSError, ValueError, KeyError, TypeError:
        return {}


@contextmanager
def exclusive_journal(folder: Path) -> Iterator[Journal]:
    """Open a folder for one run at a time. The system frees the lock if the run is killed."""
    lock = FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is in use by another run") from None
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from None
    try:
        yield Journal(folder)
    finally:
        lock.release()


def differences(before: Any, after: Any, name: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for key in {**before, **after}:
            yield from differences(before.get(key), after.get(key), f"{name}.{key}".lstrip("."))
    elif before != after:
        old, new = ("unset" if value is None else str(value) for value in (before, after))
        is_short = max(len(old), len(new)) < 60
        yield f"{name} was {old} and is now {new}" if is_short else f"the {name} changed"
