"""Where an ensemble is held, and refusing one that cannot fit there before it is built."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from surrowell.errors import InputError
from surrowell.scratch import CACHE_VARIABLE

# A little under what a loaded realization holds for each cell, so nothing that fits is refused.
BYTES_A_CELL, BYTES_AN_ACTIVE_CELL = 100, 400
# Decks with more cells than this in all would take over 200 MB, and go on a shelf.
MOST_CELLS_IN_MEMORY = 300_000
# Then the main process and a worker hold about so many between them, and features of the others.
HELD_AT_ONCE, BYTES_OF_FEATURES = 6, 32
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class TooLargeError(InputError):
    """The realizations together cannot fit in memory, or on the disk."""


def is_large(cells: int, realizations: int) -> bool:
    """A shelf's folder is cleared up by a POSIX shell."""
    return realizations > 1 and cells * realizations > MOST_CELLS_IN_MEMORY and os.name == "posix"


def check_memory(cells: int, realizations: int, *, all_active: bool) -> None:
    needed = cells * realizations * (BYTES_AN_ACTIVE_CELL if all_active else BYTES_A_CELL)
    if is_large(cells, realizations) and not all_active:
        shelved = cells * (HELD_AT_ONCE * BYTES_A_CELL + realizations * BYTES_OF_FEATURES)
        needed = min(needed, shelved)
    if needed > (limit := memory_limit()):
        models = f"{realizations:,} realizations" if realizations > 1 else "a model"
        raise TooLargeError(
            f"reservoir: {models} of {cells:,} cells would need at least {needed / 1e9:,.1f} GB of "
            f"memory, but there is only {limit / 1e9:,.1f} GB. Use fewer realizations or cells"
        )


def check_disk(folder: Path, needed: int, realizations: int) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise TooLargeError(
            f"reservoir: {realizations:,} realizations would need {needed / 1e9:,.1f} GB more in "
            f"{folder.parent}, but there is only {free / 1e9:,.1f} GB. Set {CACHE_VARIABLE} to a "
            "folder with more room"
        )


def memory_limit() -> int:
    """The bytes that this process may have, at most."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    with suppress(OSError, ValueError):  # there is no container, or it has no limit
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    return min(limit for limit in limits if limit > 0)
