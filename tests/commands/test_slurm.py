"""The batch script under a real Slurm, on two hosts of the test's own."""

import json
import shutil
import socket
import tempfile
from pathlib import Path

import polars as pl
import pytest

from hosts import Network, needs_hosts
from support import ROOT, wait_for

pytestmark = [
    pytest.mark.slow,
    needs_hosts,
    pytest.mark.skipif(not shutil.which("slurmctld"), reason="needs slurm-wlm"),
]
SLURMS_OWN = {"slurmctld", "slurmscriptd", "slurmd"}
CONFIG = """
ClusterName=test
SlurmctldHost={name}({first})
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=10
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/control.pid
SlurmdPidFile={folder}/%n.pid
NodeName=n0 NodeAddr={first} CPUs=8 RealMemory=32000
NodeName=n1 NodeAddr={second} CPUs=8 RealMemory=32000
PartitionName=all Nodes=n0,n1 Default=YES
"""
# A run that cannot finish before the job has been queued again, however fast the machine is.
PATIENT = """
import time
from pathlib import Path

from model import Controller


class Patient(Controller):
    folder: str
    waits: bool

    def decide(self, now):
        log = Path(self.folder, "log")
        while self.waits and now.step == 8 * 24 and "queued again" not in log.read_text():
            Path(self.folder, "waiting").touch()
            time.sleep(0.2)
        return {}
"""


def actors(host):
    return sum(process.info["name"].startswith("ray::Worker") for process in host.processes())


def test_a_job_uses_its_cores_on_each_node_and_resumes_after_its_time_limit(tmp_path):
    Path("patient.py").write_text(PATIENT)
    words = "plant=home step_minutes=60 days=9 reference_days=2 anchor.refresh_h=24 anchor.days=2 out=out"
    words += f" controller._target_=patient.Patient controller.folder={tmp_path} report.enabled=false"
    words += " axes.controller.waits=[false,true] axes.N=[2,3]"
    with tempfile.TemporaryDirectory(prefix="s", dir="/tmp") as folder, Network() as network:
        hosts, log = [network.add(), network.add()], tmp_path / "log"
        names = {"name": socket.gethostname().split(".")[0], "first": hosts[0].ip, "second": hosts[1].ip}
        Path(folder, "slurm.conf").write_text(CONFIG.format(folder=folder, **names))
        slurm = {"SLURM_CONF": f"{folder}/slurm.conf", "RAY_TMPDIR": f"{folder}/r"}
        Path(slurm["RAY_TMPDIR"]).mkdir()

        def run(*words):
            return hosts[0].run(*words, folder=tmp_path, **slurm)

        hosts[0].start("slurmctld", "-D", log="slurm.log", **slurm)
        for number, host in enumerate(hosts):
            host.hide(slurm["RAY_TMPDIR"])
            host.start("slurmd", "-D", "-N", f"n{number}", log="slurm.log", **slurm)
        wait_for(lambda: "2 idle" in run("sinfo", "--format=%D %T"), "the nodes", 60)
        options = "--parsable", "--nodes=2", "--cpus-per-task=1", f"--output={log}"
        job = run("sbatch", *options, ROOT / "examples/slurm.sh", *words.split()).strip()

        wait_for(
            lambda: Path("waiting").exists() and len(list(Path().glob("out/runs/*/legs/0.json"))) > 1, "legs"
        )
        wait_for(lambda: [actors(host) for host in hosts] == [1, 1], "one actor on each node", 60)
        (head,) = (p for p in hosts[0].processes() if p.info["name"] == "gcs_server")
        first_handed_out = int(hosts[0].run("cat", "/proc/sys/net/ipv4/ip_local_port_range").split()[0])
        assert int(head.environ()["SWEEP_HEAD"].rpartition(":")[2]) < first_handed_out
        # Slurm sends its warning as soon as less than the script's 90 seconds are left.
        minutes = int(run("squeue", "--noheader", "--format=%M").split(":")[0])
        run("scontrol", "update", f"JobId={job}", f"TimeLimit={minutes + 2}")
        wait_for(lambda: "queued again" in log.read_text(), "the time limit")
        wait_for(lambda: "PENDING" in run("squeue", "--format=%T"), "the queue")
        run("scontrol", "update", f"JobId={job}", "TimeLimit=60")
        wait_for(lambda: "JobState=COMPLETED" in run("scontrol", "show", "job", job), "the job", 300)

        assert "resume from a checkpoint" in log.read_text().split("queued again")[1]
        assert pl.read_parquet("out/results.parquet")["status"].to_list() == ["ok"] * 4
        used = {json.loads(path.read_text())["host"] for path in Path().glob("out/runs/*/run.json")}
        assert used <= {host.ip for host in hosts}
        assert [host.run("ls", slurm["RAY_TMPDIR"]) for host in hosts] == ["", ""]
        wait_for(
            lambda: {p.info["name"] for h in hosts for p in h.processes()} <= SLURMS_OWN, "Ray to end", 30
        )
