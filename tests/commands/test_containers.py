"""The image and the compose file under Podman, with no network. docs/cluster.md says how to opt in."""

import os
import re
import secrets
import uuid
from pathlib import Path

import polars as pl
import pytest

from browser import needs_browser
from hosts import Network, needs_hosts
from own_classes import HOME, MINE
from support import ROOT, compute, copy_of_the_project, untimed

WHEELS = os.environ.get("SWEEP_TEST_WHEELS")
pytestmark = [
    pytest.mark.slow,
    needs_hosts,
    needs_browser,
    pytest.mark.skipif(not WHEELS, reason="set SWEEP_TEST_WHEELS to build and run the image"),
]
LIMITS = ["--ulimit", "nofile=16384:16384", "--ulimit", "nproc=8192:8192"]


def test_the_image_is_rebuilt_from_its_dependencies_and_the_compose_file_runs(tmp_path):
    project, name = copy_of_the_project(tmp_path / "project"), f"sweep-test-{uuid.uuid4().hex[:8]}"
    compose_file = project / "docker/compose.yaml"
    compose_file.write_text(compose_file.read_text().replace("image: sweep", f"image: {name}"))
    Path("pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
    Path("input").mkdir()
    Path("input/mine.py").write_text(MINE)
    Path("input/study.yaml").write_text("axes:\n  controller: [empc, {_target_: mine.Charger}]\n")
    Path("shared").mkdir()
    Path("shared").chmod(0o777)
    mounts = ["-v", f"{WHEELS}:/wheels:ro", "-v", f"{tmp_path}/pip.conf:/etc/pip.conf:ro"]
    build = [
        "buildah",
        "bud",
        "--layers",
        "--format=docker",
        "--runtime=runc",
        "--pull-never",
        "--network=none",
    ]
    build += [*LIMITS, *mounts, "-f", "docker/Dockerfile", "-t", name, "."]
    compose = ["podman-compose", "--in-pod=false", "-p", name, "-f", compose_file]
    variables = {
        "RAY_AUTH_TOKEN": secrets.token_hex(16),
        "INPUT_DIR": str(tmp_path / "input"),
        "RESULTS": str(tmp_path / "shared"),
    }
    with Network() as network:
        host = network.add()
        host.run(*build, folder=project)
        try:
            with (project / "src/sweep/errors.py").open("a") as file:
                file.write("EDITED = True\n")
            assert re.findall(r"Successfully installed (.*)", host.run(*build, folder=project)) == [
                "sweep-0.1.0"
            ]
            output = host.run(*compose, "run", "--rm", "sweep", "+grid=input/study.yaml", *HOME, **variables)
            runs, report = re.findall(r"http://127\.0\.0\.1:5000\S+", output)
            for link, text in ((runs, "controller=mine.Charger"), (report, "The bill by unit")):
                assert text in host.run("python", ROOT / "tests/browser.py", link, text)
            script = "import os; print(os.getuid(), *os.listdir(os.path.expanduser('~')))"
            inside = host.run(
                "podman", "run", "--rm", "--network=none", "--entrypoint=python", name, "-c", script
            )
            assert {"1000", "ray_bootstrap_config.yaml"} <= set(inside.split())
        finally:
            host.run(*compose, "down", "--volumes", "--timeout=5", **variables)
            host.run("podman", "untag", name)
    assert Path("shared/study/report.html").exists()
    expected = compute("+grid=input/study.yaml", *HOME)[1]
    assert untimed(pl.read_parquet("shared/study/results.parquet")).equals(untimed(expected))
