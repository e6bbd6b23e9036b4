"""The example that opens docs/data.md prints what the page says."""

import re
import shlex
from pathlib import Path

from support import ROOT, cli_here


def test_the_example_prints_what_the_page_shows():
    page = (ROOT / "docs/data.md").read_text(encoding="utf-8")
    table, command, shown = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    Path("prices.csv").write_text(table)
    assert shown in cli_here(*shlex.split(command)[3:])
    assert Path("check/inputs.csv").is_file()
