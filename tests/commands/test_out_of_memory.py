"""Ray's account of a node that has run out of memory reaches the user."""

import os
import re
from pathlib import Path

import pytest

from own_classes import HOME
from support import cli

WAITING = """
import time
from model import Controller

class Waiting(Controller):
    def decide(self, now):
        time.sleep(60)
"""


@pytest.mark.slow
def test_the_node_and_its_gigabytes_are_named():
    """Under this threshold, any use of memory is too much."""
    Path("waiting.py").write_text(WAITING)
    variables = os.environ | {"RAY_memory_usage_threshold": "0.001", "RAY_min_memory_free_bytes": "-1"}
    words = "controller._target_=waiting.Waiting", "retries=0", "mlflow.enabled=false", "report.enabled=false"
    output = cli(*HOME, *words, status=1, env=variables)
    assert re.search(r"lower workers. Memory on the node \(IP: 127.0.0.1\) was [\d.]+GB.* [\d.]+GB", output)
