"""Test hosts: each has a network, mounts and processes of its own, and no route to anywhere else."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from support import wait_for

UNSHARE = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
can_make_hosts = bool(shutil.which("unshare") and shutil.which("ip")) and (
    subprocess.run([*UNSHARE, "true"], capture_output=True).returncode == 0
)
needs_hosts = pytest.mark.skipif(
    not can_make_hosts, reason="needs Linux, root and iproute2 to make namespaces"
)
# As the first process of its namespace, it has to collect orphans.
INIT = "import signal; signal.signal(signal.SIGCHLD, signal.SIG_IGN); print(flush=True); signal.pause()"


class Host:
    def __init__(self, ip=None):
        self.ip, self._started = ip, []
        self._holder = subprocess.Popen([*UNSHARE, sys.executable, "-c", INIT], stdout=subprocess.PIPE)
        self._holder.stdout.readline()
        (self.init,) = psutil.Process(self._holder.pid).children()
        self.run("ip", "link", "set", "lo", "up")

    def _command(self, words, folder):
        return [
            "nsenter",
            f"--target={self.init.pid}",
            "--net",
            "--mount",
            "--pid",
            "env",
            f"--chdir={folder}",
            *map(str, words),
        ]

    def _environment(self, variables):
        inherited = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
        return inherited | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"} | variables

    def run(self, *words, folder="/", status=0, **variables):
        result = subprocess.run(
            self._command(words, folder),
            env=self._environment(variables),
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert result.returncode == status, result.stdout + result.stderr
        return result.stdout + result.stderr

    def start(self, *words, log, folder="/", **variables):
        with Path(log).open("a") as file:
            process = subprocess.Popen(
                self._command(words, folder), env=self._environment(variables), stdout=file, stderr=file
            )
        self._started.append(process)
        return process

    def hide(self, folder):
        self.run("mount", "-t", "tmpfs", "none", folder)

    def processes(self):
        """All that run on it, but its first."""
        own, found = Path(f"/proc/{self.init.pid}/ns/pid").readlink(), []
        for process in psutil.process_iter(["name", "cmdline"]):
            try:
                if process != self.init and Path(f"/proc/{process.pid}/ns/pid").readlink() == own:
                    found.append(process)
            except OSError:
                continue
        return found

    def stop(self):
        """Like pulling its plug."""
        self._holder.kill()
        self._holder.wait()
        self._holder.stdout.close()
        for process in self._started:
            process.wait(60)
        wait_for(lambda: not self.init.is_running() or self.init.status() == "zombie", "a host to stop")


class Network:
    """Hosts on a bridge, which lives in a namespace of its own."""

    def __init__(self):
        self._switch = Host()
        self._switch.run("ip", "link", "add", "bridge0", "up", "type", "bridge")
        self._hosts = []

    def add(self):
        number = len(self._hosts) + 1
        host = Host(f"10.77.0.{number}")
        self._hosts.append(host)
        # The switch's view of the processes does not hold the host, so only its network is entered.
        link = f"ip link add port{number} up master bridge0 type veth peer name eth0 netns {host.init.pid}"
        subprocess.run(["nsenter", f"--target={self._switch.init.pid}", "--net", *link.split()], check=True)
        host.run("ip", "address", "add", f"{host.ip}/24", "dev", "eth0")
        host.run("ip", "link", "set", "eth0", "up")
        return host

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for host in (*self._hosts, self._switch):
            host.stop()
