"""Errors whose message is written for the user. The command line shows them without a traceback."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

# The newest Python for which opm and opm-simulators have wheels. See the markers in pyproject.toml.
NEWEST_OPM_PYTHON = 3, 14


class SurrowellError(Exception):
    """Base of every error that surrowell raises on purpose."""


class InputError(SurrowellError, ValueError):
    """A study, deck, argument or run folder that cannot be used as given."""


class SimulationError(SurrowellError, RuntimeError):
    """A simulation that gave no usable result."""


class MachineError(SurrowellError, OSError):
    """A failure that is no fault of the plan's, such as a lost licence or cluster.

    An objective may raise it. The search then stops, the evaluation costs no budget, and resuming
    tries that point again.
    """


class StorageError(MachineError):
    """A result that could not be written, as on a full disk."""


def install_hint(extra: str, packages: str) -> str:
    """How to get an extra, with a clone at hand or without."""
    return f"In surrowell's folder, run: pip install '.[{extra}]'. Or else: pip install {packages}"


def format_opm_hint(extra: str, packages: str) -> str:
    """How to install an extra that contains OPM's packages, on this version of Python."""
    hint = install_hint(extra, packages)
    if sys.version_info[:2] <= NEWEST_OPM_PYTHON:
        return hint
    actual, expected = (".".join(map(str, v[:2])) for v in (sys.version_info, NEWEST_OPM_PYTHON))
    return (
        f"OPM has no build for Python {actual}, so use Python {expected}: "
        f"python{expected} -m venv --clear .venv && source .venv/bin/activate. {hint}"
    )


def warn(remark: str) -> None:
    logging.getLogger("surrowell").warning("Warning: %s", remark)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Put this thread's warnings in a list, and do not give them."""
    remarks, thread = list[str](), threading.get_ident()

    def is_passed_on(record: logging.LogRecord) -> bool:
        if threading.get_ident() == thread:
            remarks.append(record.getMessage().removeprefix("Warning: "))
        return threading.get_ident() != thread

    filters = logging.getLogger("surrowell").filters
    filters.insert(0, is_passed_on)  # so that the innermost block gets them
    try:
        yield remarks
    finally:
        filters.remove(is_passed_on)


def without_warnings() -> AbstractContextManager[object]:
    """For reading again what has been warned of."""
    return recorded_warnings()
