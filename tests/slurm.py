"""A real Slurm of one node, on loopback."""

import getpass
import os
import socket
import subprocess
from contextlib import ExitStack, contextmanager

from tests.helpers import wait_until

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
SlurmUser={user}
SlurmdUser={user}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
ReturnToService=2
MailProg=/bin/true
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=64000 State=UNKNOWN
PartitionName=open Nodes=ALL Default=YES MaxTime=INFINITE State=UP DefMemPerNode=1000
PartitionName=full Nodes=ALL MaxTime=INFINITE State=DOWN DefMemPerNode=1000
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


def jobs(*states):
    """The numbers of those in the queue."""
    return ask("squeue", "-h", "-o", "%i", *(f"--states={state}" for state in states))


def _free_ports():
    with socket.socket() as one, socket.socket() as other:
        for each in (one, other):
            each.bind(("127.0.0.1", 0))
        return one.getsockname()[1], other.getsockname()[1]


@contextmanager
def running_slurm(folder):
    host, file = socket.gethostname().split(".")[0], folder / "slurm.conf"
    facts = {"host": host, "ports": _free_ports(), "user": getpass.getuser(), "folder": folder}
    file.write_text(CONFIGURATION.format(**facts))
    for name in ("state", "spool"):
        (folder / name).mkdir()
    with ExitStack() as stack:
        os.environ["SLURM_CONF"] = str(file)
        stack.callback(os.environ.pop, "SLURM_CONF")
        for program in ("slurmctld", "slurmd"):
            log = stack.enter_context((folder / f"{program}.log").open("w"))
            daemon = stack.enter_context(subprocess.Popen([program, "-D"], stdout=log, stderr=log))
            stack.callback(daemon.terminate)
        wait_until(lambda: "idle" in ask("sinfo", "-h", "-o", "%t"), 60)
        stack.callback(wait_until, lambda: not jobs())
        stack.callback(ask, "scancel", "--user", getpass.getuser())
        yield
