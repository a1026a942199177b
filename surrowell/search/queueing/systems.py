"""What differs between Slurm, LSF and PBS, beyond what dask-jobqueue knows."""

import getpass
import math
import re
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

LISTING_SECONDS = 60


@dataclass(frozen=True)
class JobRequest:
    """What to ask a queue for. Whatever is None is left to the queue's own default.

    ``options`` are further arguments of dask-jobqueue's cluster.
    """

    queue: str
    workers: int
    cores: int = 1
    memory: str | None = None
    walltime: str | None = None
    partition: str | None = None
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class System:
    """One kind of queue.

    Attributes
    ----------
    cluster : the name of dask-jobqueue's class
    no_output : directives that keep the queue from writing or mailing a job's output
    memory_line, walltime_line : how those of dask-jobqueue's directives begin
    listing : the command that lists this user's jobs, each on a line that begins with its number
    ended : matches the line of a job that is still listed, though it is over
    none_listed : what the listing says when it fails only for want of jobs
    """

    cluster: str
    no_output: Sequence[str]
    memory_line: str
    walltime_line: str
    listing: Callable[[], list[str]]
    ended: str
    none_listed: str | None = None

    def unfinished(self) -> dict[str, str] | None:
        """What the queue says of each job, by its number. None if it does not answer."""
        try:
            answer = subprocess.run(
                self.listing(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=LISTING_SECONDS,
            )
        except OSError, subprocess.TimeoutExpired:
            return None
        if answer.returncode and not (self.none_listed and self.none_listed in answer.stderr):
            return None
        lines = (line for line in answer.stdout.splitlines() if not re.search(self.ended, line))
        jobs = (re.match(r"\s*(\d+)\S*\s+(.*)", line) for line in lines)
        return {job[1]: " ".join(job[2].split()) for job in jobs if job}


SYSTEMS = {
    "slurm": System(
        "SLURMCluster",
        no_output=["-o /dev/null"],
        memory_line="#SBATCH --mem=",
        walltime_line="#SBATCH -t ",
        listing=lambda: ["squeue", "--all", "-h", "-u", getpass.getuser(), "-o", "%i %T %r"],
        ended=r"^\s*\d+ COMPLETING",
    ),
    "lsf": System(
        "LSFCluster",
        no_output=["-o /dev/null"],
        memory_line="#BSUB -M ",
        walltime_line="#BSUB -W ",
        listing=lambda: ["bjobs", "-noheader", "-o", "jobid stat"],
        ended=r"^\s*\d+\s+(DONE|EXIT)",
        none_listed="No unfinished job found",
    ),
    "pbs": System(
        "PBSCluster",
        no_output=["-o /dev/null", "-j oe"],
        memory_line="#PBS -l select=",
        walltime_line="#PBS -l walltime=",
        listing=lambda: ["qstat", "-u", getpass.getuser()],
        ended=r"\s[CEF]\s+\S+\s*$",  # the state is the last column but one
    ),
}


def resources(request: JobRequest) -> dict[str, Any]:
    """As dask-jobqueue's arguments, without its own defaults for the memory and the time."""
    system, walltime = SYSTEMS[request.queue], request.walltime
    skipped = [system.walltime_line] * (not walltime) + [system.memory_line] * (not request.memory)
    directives = [] if "log_directory" in request.options else list(system.no_output)
    if request.queue == "pbs":
        directives.append("-V")  # the other two pass the environment on without being asked
        directives += [f"-l select=1:ncpus={request.cores}"] * (not request.memory)
    if request.queue == "lsf" and walltime and walltime.count(":") == 2:
        hours, minutes, seconds = map(int, walltime.split(":"))
        walltime = f"{hours}:{minutes + math.ceil(seconds / 60):02}"  # LSF counts no seconds
    return {
        "cores": request.cores,
        "processes": 1,
        "memory": request.memory or "1GB",
        "walltime": walltime,
        "queue": request.partition,
        "job_extra_directives": directives,
        "job_directives_skip": skipped,
    }
