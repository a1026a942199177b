"""Simulated histories, kept on disk so that init, check, run and a resumed run share one."""

import hashlib
import io
import shutil
import zipfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from surrowell.deck.text import DeckText
from surrowell.scratch import cache_folder
from surrowell.simulators.flow.program import Program
from surrowell.textfiles import write_bytes

# Beyond this, the histories that have gone unused the longest are removed.
MAX_BYTES = 10_000_000_000
# Raise this when a stored history would mean something else.
LAYOUT = 3
Files = dict[str, bytes]


def place_for(deck: DeckText, program: Program, purpose: str) -> Path | None:
    """None if nothing is to be kept: for a wrapper, what it runs may change unseen."""
    folder = cache_folder()
    if folder is None or not program.version:
        return None
    tool = program.words, program.version, program.is_wheel or shutil.which(program.words[0])
    digest = hashlib.sha256(f"{LAYOUT} {tool} {purpose} {deck.text}".encode())
    digest.update(deck.origin.state if deck.origin else b"")
    for keyword in (keyword for keyword in deck if keyword.name in ("IMPORT", "GDFILE")):
        try:
            with open(keyword.items[0], "rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError:
            return None
    return folder / f"history-{digest.hexdigest()}.zip"


def fetch(place: Path | None, names: Collection[str]) -> Files:
    """Nothing if there is no such history, or if it is damaged."""
    if place is None:
        return {}
    try:
        with zipfile.ZipFile(place) as archive:
            files = {name: archive.read(name) for name in names}
    except Exception:  # what zipfile raises for a damaged archive depends on the bit that is wrong
        return {}
    with suppress(OSError):
        place.touch()
        place.chmod(0o600)
    return files


def keep(place: Path | None, files: Files) -> None:
    """A cache that cannot be written only costs time, so that is no error."""
    if place is None:
        return
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    with suppress(OSError):
        place.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_bytes(place, buffer.getvalue(), mode=0o600)  # it holds the grid and the rock
        stored = [(path.stat(), path) for path in place.parent.glob("history-*.zip")]
        size = 0
        for status, path in sorted(stored, key=lambda pair: -pair[0].st_mtime):
            size += status.st_size
            if size > MAX_BYTES:
                path.unlink()
