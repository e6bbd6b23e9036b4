import ipaddress
import re
import shutil
from pathlib import Path

import pytest

from hosts import Network, needs_hosts
from support import SHORT, command

pytestmark = [needs_hosts, pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")]
TRACE = [
    "strace",
    "-f",
    "--seccomp-bpf",
    "-e",
    "trace=connect,bind,sendto,sendmsg,sendmmsg",
    "-s",
    "0",
    "-o",
    "trace",
]


def beyond_loopback():
    """The traced calls that name another address."""
    trace = Path("trace").read_text()
    found = re.findall(
        r'(\w+)\(\d+, .*?sin6?_port=htons\((\d+)\).*?(?:inet_addr\(|AF_INET6, )"([^"]+)"', trace
    )
    assert found

    def is_loopback(text):
        address = ipaddress.ip_address(text)
        return (getattr(address, "ipv4_mapped", None) or address).is_loopback

    return {(call, address, port) for call, port, address in found if not is_loopback(address)}


@pytest.mark.slow
def test_a_local_run_connects_to_and_listens_on_loopback_only(tmp_path):
    with Network() as network:
        host = network.add()
        host.run(
            *TRACE, "python", "-c", "import socket; socket.create_server(('0.0.0.0', 8123))", folder=tmp_path
        )
        assert beyond_loopback() == {("bind", "0.0.0.0", "8123")}
        (tmp_path / "home").mkdir()
        host.run(*TRACE, *command(*SHORT, "N=4"), folder=tmp_path, HOME=str(tmp_path / "home"))
        assert beyond_loopback() == set()
        assert not list(tmp_path.glob("home/*ray*")) + list(tmp_path.glob("home/.ray"))
        assert host.processes() == []
