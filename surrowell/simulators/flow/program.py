"""Which Flow to run: a program on this machine, or the one that pip installs."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from operator import attrgetter
from pathlib import Path
from typing import Literal, cast, get_args

from surrowell.errors import InputError, MachineError, format_opm_hint
from surrowell.scratch import scratch_folder
from surrowell.simulators.flow.process import check_room, is_signal, run_contained
from surrowell.textfiles import storing

FlowChoice = Literal["auto", "system", "pip"]
FLOW = "flow"
WHEEL, OLDEST_WHEEL = "opm-simulators", "2026.04"
DECK_NAME = "CASE.DATA"
VERSION_SECONDS = 60
# The wheel holds no program. It aborts on some decks, so it is given a process of its own.
_RUN_WHEEL = (
    "import sys; from opm.simulators import {model} as Simulator; "
    f"options = [word for word in sys.argv[1:] if word != {DECK_NAME!r}]; "
    f"sys.exit(Simulator({DECK_NAME!r}, options).run())"
)


@dataclass(frozen=True)
class Program:
    """A command for a deck in the current folder. A wrapper's version is not known beforehand."""

    words: tuple[str, ...]
    is_wheel: bool
    version: str
    model: str = "BlackOilSimulator"  # the class in the wheel

    @classmethod
    def find_all(cls, command: str | Sequence[str], choice: FlowChoice) -> list[Program]:
        """The installed programs that ``command`` and ``choice`` allow, the newest first."""
        program = cls.find(command, choice)
        # A script named flow has no version. It is the user's choice, as any other command is.
        is_open = choice == "auto" and program.words[0] == FLOW and not program.is_wheel
        if not (is_open and program.version and wheel_version()):
            return [program]
        return sorted([program, cls.find(command, "pip")], key=attrgetter("version"), reverse=True)

    @classmethod
    def find(cls, command: str | Sequence[str] = FLOW, choice: FlowChoice = "auto") -> Program:
        """With ``choice="auto"``, the program on the PATH if there is one, and otherwise pip's."""
        check_choice(choice)
        if os.name != "posix":
            raise InputError("Flow runs on Linux and macOS; on Windows, use WSL")
        name, *options = _with_deck(command)
        found = shutil.which(name)
        if choice == "pip" and name != FLOW:
            raise InputError('with flow = "pip", command can only be "flow" and its options')
        if name == FLOW and (choice == "pip" or (choice == "auto" and not found)):
            if not (version := wheel_version()):
                raise InputError(f"OPM Flow was not found. {_how_to_get(choice)}")
            options = [word for word in options if word not in (DECK_NAME, Path(DECK_NAME).stem)]
            return cls((FLOW, *options, DECK_NAME), True, version)
        if found is None:
            raise InputError(f"the simulator command {name!r} was not found. {_how_to_get(choice)}")
        version = _version_of(os.path.abspath(found)) if Path(name).name == FLOW else ""
        # A bare name is left for each worker's own PATH.
        return cls((os.path.abspath(found) if os.sep in name else name, *options), False, version)

    @property
    def command(self) -> list[str]:
        """What to run on the machine that asks, which may be a cluster's worker."""
        if self.is_wheel:
            return [sys.executable, "-c", _RUN_WHEEL.format(model=self.model), *self.words[1:]]
        return list(self.words)

    def describe(self, version: str = "") -> str:
        name = Path(self.words[0]).name
        source = "from pip" if self.is_wheel else "program" if name == FLOW else f"through {name}"
        version = version or self.version
        return f"OPM Flow {version} ({source})" if version else f"the command {name}"


def check_choice(choice: str) -> FlowChoice:
    if choice not in get_args(FlowChoice):
        raise InputError(f"flow is one of {', '.join(get_args(FlowChoice))}, not {choice!r}")
    return cast(FlowChoice, choice)


def wheel_version() -> str:
    """Empty if it is not installed."""
    try:
        return release_in(metadata.version(WHEEL))
    except metadata.PackageNotFoundError:
        return ""


def release_in(text: str) -> str:
    """The year and month of a release, which the wheel spells 2026.4 and Flow 2026.04."""
    found = re.search(r"(\d{4})\.(\d+)", text)
    return f"{found[1]}.{int(found[2]):02}" if found else ""


@cache
def _version_of(program: str) -> str:
    """Empty for a script that only bears Flow's name."""
    # Even for this, Flow starts MPI, which needs room in TMPDIR and leaves a folder there.
    with scratch_folder() as scratch:
        log = scratch.folder / "version.log"
        with storing(log):
            log.touch()
        try:
            code = run_contained([program, "--version"], scratch, log, VERSION_SECONDS, "1")
        except OSError as error:
            raise MachineError(f"cannot start the simulator: {error}") from None
        if found := re.search(r"^flow (\S+)", log.read_text(errors="replace"), re.M):
            return release_in(found[1])
        check_room(scratch)
    if code and is_signal(code):
        raise MachineError(f"{program} --version was ended by a signal, with exit code {code}")
    return ""


def _with_deck(command: str | Sequence[str]) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise InputError(f"cannot read the command {command!r}: {error}") from None
    if not words:
        raise InputError("the simulator command is empty")
    if not any("{deck}" in word or "{case}" in word for word in words):
        words.append("{deck}")
    return [w.replace("{deck}", DECK_NAME).replace("{case}", Path(DECK_NAME).stem) for w in words]


def _how_to_get(choice: FlowChoice) -> str:
    by_pip = f"On Linux x86-64, pip has it. {format_opm_hint('flow', f'{WHEEL} resfo')}."
    by_apt = "On Debian, it comes with: apt-get install libopm-simulators-bin"
    return {"pip": by_pip, "system": by_apt, "auto": f"{by_pip} {by_apt}"}[choice]
