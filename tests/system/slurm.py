"""A private one-node Slurm on 127.0.0.1."""

import os
import subprocess
import time
from contextlib import contextmanager

SETTINGS = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MaxArraySize=3
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=all Nodes=localhost Default=YES State=UP
"""


@contextmanager
def running(*command, env=None):
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


def wait_for(ready, what):
    deadline = time.monotonic() + 90
    while not ready():
        assert time.monotonic() < deadline, f"{what} did not start"
        time.sleep(0.3)


@contextmanager
def slurm(folder):
    """Yield the environment in which `sbatch` reaches it."""
    (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder))
    (folder / "munge.key").write_bytes(os.urandom(64))
    (folder / "munge.key").chmod(0o600)
    env = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    munge = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "log", "seed")]
    with running("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *munge):
        wait_for((folder / "munge.socket").exists, "munge")
        with running("slurmctld", "-D", env=env), running("slurmd", "-D", "-N", "localhost", env=env):
            wait_for(
                lambda: b"idle" in subprocess.run(["sinfo"], env=env, capture_output=True, check=False).stdout, "Slurm"
            )
            yield env
