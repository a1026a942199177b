"""What Dask loads in a queue's worker before it connects."""

import os
import time
from typing import Any

# A queue signals a job's processes one by one. A failure is held back for so long, because a
# simulator that was ended just before its worker must not count against the plan.
GRACE_SECONDS = 1.0
_IS_A_JOB = "SURROWELL_JOB"


def dask_setup(worker: Any) -> None:
    os.environ[_IS_A_JOB] = str(os.getpid())


def dask_teardown(worker: Any) -> None:
    """Dask would wait for the simulation under way, though nobody is left to take its result."""
    os._exit(0)


def pause_if_a_job() -> None:
    if os.environ.get(_IS_A_JOB) == str(os.getpid()):
        time.sleep(GRACE_SECONDS)
