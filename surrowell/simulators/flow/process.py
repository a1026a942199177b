"""Running an outside program in a scratch folder, so that neither outlives its turn."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from surrowell.scratch import Scratch
from surrowell.textfiles import storing

# The program's own shell tells the watcher, as this process may be killed before it can.
_ANNOUNCED = 'echo $$; exec "$@" >&2'
# Open MPI would start a daemon for each run of a lone process, which takes a quarter of a second.
_DEFAULTS = {"OMPI_MCA_ess_singleton_isolated": "1"}
ROOM_NEEDED = 2**20


def check_room(scratch: Scratch) -> None:
    """Raise StorageError if the disk is nearly full, which programs seldom say when they fail."""
    with storing(scratch.folder):
        (scratch.folder / "room").write_bytes(bytes(ROOM_NEEDED))


def is_signal(code: int) -> bool:
    """Whether an exit code is that of a signal, directly or as a shell reports it."""
    return code < 0 or code > 128


def run_contained(
    command: Sequence[str], scratch: Scratch, log: Path, seconds: float, threads: str
) -> int | None:
    """Return the exit code, or None if the time ran out. No shell reads ``command``."""
    own = {"TMPDIR": str(scratch.folder), "OMP_NUM_THREADS": threads}
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["/bin/sh", "-c", _ANNOUNCED, "sh", *command],
            cwd=scratch.folder,
            env={**_DEFAULTS, **os.environ, **own},
            stdin=subprocess.DEVNULL,
            stdout=scratch.watcher,
            stderr=output,
            start_new_session=True,
        )
    with process:
        try:
            return process.wait(seconds)
        except subprocess.TimeoutExpired:
            return None
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            scratch.watcher.write(b"\n")  # the group's number may now be given to another
