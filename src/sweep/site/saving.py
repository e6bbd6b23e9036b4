"""What a site has saved so far. A process of its own works that out, so that no command waits for it."""

import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from metrics.advice.intervals import euros
from model.conventions import in_currency
from model.errors import RunError
from sweep.errors import InputError
from sweep.interface.one_run import ImportedCode
from sweep.site.audit import BASELINE, Audit
from sweep.site.history import of_log
from sweep.site.log import SiteLog

WAIT_S = 15
# It is worked out anew once the log has grown by so much.
STALE_S = 3600


def saving_text(folder: Path) -> str:
    try:
        with SiteLog(folder) as log:
            tree = log.tree | {"controller": BASELINE}
        ImportedCode().read(tree, [Path.cwd()])
        history = of_log(folder, tree)
        audit = Audit(history)
        site = audit.site()
        baseline = audit.rival(BASELINE)
    except (InputError, RunError) as error:
        return f"There is no saving to show: {error}"
    saving_eur = (baseline.cyclic_eur or 0.0) - (site.cyclic_eur or 0.0)
    text = (
        f"In {audit.period_text} the site paid {euros(site.bill_eur)} €. With what is left in its stores, "
        f"that is {euros(abs(saving_eur))} € {'less' if saving_eur >= 0 else 'more'} than {baseline.name} "
        "would have paid on the model."
    )
    return " ".join([in_currency(text, audit.config.currency), *history.remarks])


class SavingSoFar:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._text = "The saving is being worked out."
        self._process: subprocess.Popen[str] | None = None
        self._begun_s = -float("inf")

    def text(self, last_s: float) -> str:
        """The latest that is known, for a log whose last observation is of that time."""
        if self._process is None and last_s >= self._begun_s + STALE_S:
            self._begun_s = last_s
            command = [sys.executable, "-P", "-m", __name__, str(self._folder)]
            self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                printed = self._process.communicate(timeout=WAIT_S)[0]
                has_failed = self._process.returncode
                self._text = "The saving could not be worked out." if has_failed else json.loads(printed)
                self._process = None
        return self._text


if __name__ == "__main__":
    print(json.dumps(saving_text(Path(sys.argv[1]))))
