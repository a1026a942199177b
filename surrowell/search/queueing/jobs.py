"""A Dask scheduler in this process, and the jobs that dask-jobqueue submits for it."""

import os
import re
import secrets
import shlex
import shutil
import signal
import sys
from contextlib import ExitStack
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any

from surrowell.errors import InputError, install_hint
from surrowell.scratch import CACHE_VARIABLE, cache_folder, scratch_folder
from surrowell.search.queueing import worker
from surrowell.search.queueing.systems import SYSTEMS, JobRequest, resources
from surrowell.textfiles import storing

# Dask also serves pages of status over plain HTTP, which no other machine is to see.
LOOPBACK = "127.0.0.1:0"
# A task may be lost with any number of jobs. The keeper gives up if none ever finishes.
ALLOWED_FAILURES = 10**9
LAST_LINES = 3
# Those arguments of dask-jobqueue that are set here, and that options would undo.
RESERVED = (
    "asynchronous cores job_cls memory n_workers nanny processes protocol queue security "
    "shared_temp_directory walltime worker_command"
).split()


def _imported_jobqueue() -> Any:
    """Its first import sets a handler by which Ctrl-C ends the program, as if all were well."""
    is_main, handler = current_thread() is main_thread(), signal.getsignal(signal.SIGINT)
    if not (is_main or "dask_jobqueue" in sys.modules):
        raise InputError("to use a queue from a thread, import dask_jobqueue in the main one first")
    try:
        import cryptography  # noqa: F401
        import dask_jobqueue
    except ImportError:
        hint = install_hint("cluster", "dask-jobqueue cryptography")
        raise InputError(f"a queue needs dask-jobqueue and cryptography. {hint}") from None
    finally:
        if is_main and handler is not None:
            signal.signal(signal.SIGINT, handler)
    return dask_jobqueue


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _format_environment() -> list[str]:
    """Shell lines that let a job import the user's modules. PBS starts a job in $HOME."""
    # A scheduler adds its scratch directory, which on another machine may be any user's.
    paths = (os.path.abspath(path) for path in sys.path if "dask-scratch-space" not in path)
    search_path = os.pathsep.join(paths)
    return [f"cd {shlex.quote(os.getcwd())}", f"export PYTHONPATH={shlex.quote(search_path)}"]


class Jobs:
    """Each worker runs one evaluation at a time. ``cleanup`` gets what closes the scheduler."""

    def __init__(self, request: JobRequest, cleanup: ExitStack) -> None:
        dask_jobqueue = _imported_jobqueue()
        self.system, self._name = SYSTEMS[request.queue], f"surrowell-{secrets.token_hex(2)}"
        self._logs_itself = "log_directory" not in request.options
        if not (shared := cache_folder()):
            raise InputError(f"a queue needs {CACHE_VARIABLE} to name a folder that its jobs see")
        self.folder = cleanup.enter_context(scratch_folder(shared)).folder
        make = getattr(dask_jobqueue, self.system.cluster)
        try:
            self.cluster = cleanup.enter_context(make(**self._arguments(request)))
        except (ValueError, TypeError, RuntimeError, OSError) as error:
            raise InputError(f"cluster: {str(error).split('. Very likely')[0]}") from None

    def _arguments(self, request: JobRequest) -> dict[str, Any]:
        own: dict[str, Any] = resources(request) | {
            "job_name": self._name,
            "python": shlex.quote(sys.executable),
            "nanny": False,
            "security": self._security(),
            "silence_logs": "critical",
            "worker_extra_args": [
                *("--nthreads", "1", "--memory-limit", "0", "--preload", worker.__name__),
                *("--no-dashboard", "--dashboard-address", LOOPBACK),
            ],
            "scheduler_options": {
                "dashboard": False,
                "dashboard_address": LOOPBACK,
                "allowed_failures": ALLOWED_FAILURES,
            },
        }
        for key, given in request.options.items():
            if isinstance(own.get(key), list):
                own[key] = [*own[key], *_as_list(given)]
            else:
                own[key] = own[key] | given if isinstance(own.get(key), dict) else given
        return own

    def _security(self) -> Any:
        """A new key for TLS, which only this user can read. Each side must show it to the other."""
        from distributed import Security

        new, files = Security.temporary(), {}
        for kind, text in {"cert": new.tls_worker_cert, "key": new.tls_worker_key}.items():
            files[kind] = path = str(self.folder / f"{kind}.pem")
            with (
                storing(self.folder),
                open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "w") as f,
            ):
                f.write(text)
        roles = ("client", "scheduler", "worker")
        paths = {f"tls_{role}_{kind}": path for role in roles for kind, path in files.items()}
        return Security(require_encryption=True, tls_ca_file=files["cert"], **paths)

    def new(self, name: str) -> Any:
        """A job that has not been submitted. dask-jobqueue quotes nothing, so that is done here."""
        options = dict(self.cluster.new_spec["options"])
        keys = options.pop("security").get_tls_config_for_role("worker")
        tls = [f"--tls-{key.replace('_', '-')}={keys[key]}" for key in ("ca_file", "cert", "key")]
        options["worker_extra_args"] = [*options["worker_extra_args"], *map(shlex.quote, tls)]
        prologue = _as_list(options.get("job_script_prologue", []))
        log = [f"exec >{shlex.quote(str(self._log(name)))} 2>&1"] * self._logs_itself
        options["job_script_prologue"] = log + _format_environment() + prologue
        return self.cluster.job_cls(self.cluster.scheduler_address, name=name, **options)

    def submit(self, name: str) -> Any:
        job = self.new(name)
        program = shlex.split(job.submit_command)[0]
        if not shutil.which(program):
            raise InputError(
                f"cluster: the queue's command {program} was not found on this machine"
            )
        try:
            self.cluster.sync(job.start)
        except (RuntimeError, ValueError, OSError) as error:
            said = " ".join(str(error).rpartition("stderr:")[2].split())
            raise InputError(f"cluster: {program} refused a job. {said}") from None
        return job

    def cancel(self, job: Any) -> None:
        self.cluster.sync(job.close)

    @property
    def connected(self) -> set[str]:
        return {each.name for each in list(self.cluster.scheduler.workers.values())}

    def last_words(self, name: str) -> str:
        """The end of a job's output, without Dask's routine lines."""
        try:
            lines = self._log(name).read_text(errors="replace").splitlines()
        except OSError:
            return ""
        telling = [line.strip() for line in lines if line.strip() and not re.search(" INFO ", line)]
        return " ".join(telling[-LAST_LINES:])

    def _log(self, name: str) -> Path:
        return self.folder / f"{name}.log"
