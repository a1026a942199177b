"""Folders that do not outlive their turn, and the one in which things are kept between runs."""

import contextlib
import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from surrowell.errors import MachineError
from surrowell.textfiles import storing

CACHE_VARIABLE = "SURROWELL_CACHE"
# A watcher reads lines from a pipe: the process group of a program that starts, or an empty line
# when it has ended. The pipe closes however this process ends, even by SIGKILL, and the watcher
# then clears up. It is an orphan, so that it survives a kill of the process tree.
_WATCHER = """
exec 3<&0
trap '' HUP INT TERM
{
    group=
    while read -r line <&3; do group=$line; done
    [ -n "$group" ] && kill -s KILL -- "-$group"
    rm -rf -- "$1"
} &
"""


class Scratch(NamedTuple):
    folder: Path
    watcher: IO[bytes]


@contextlib.contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Scratch]:
    """A new folder, which is watched from before it is made until it has been removed."""
    folder = Path(parent or tempfile.gettempdir(), f"surrowell-{secrets.token_hex(8)}")
    try:
        starter = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHER, "sh", folder],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    except OSError as error:
        raise MachineError(f"cannot start a shell: {error}") from None
    with starter:
        if starter.wait():
            raise MachineError(f"cannot start a shell: it ended with {starter.returncode}")
        assert starter.stdin
        with storing(folder.parent):
            folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(mode=0o700)
        try:
            yield Scratch(folder, starter.stdin)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def cache_folder() -> Path | None:
    """None if nothing is to be kept. On a cluster, the workers usually see it too."""
    if (chosen := os.environ.get(CACHE_VARIABLE)) is not None:
        return Path(chosen).absolute() if chosen else None
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(base, "surrowell") if os.path.isabs(base) else None
