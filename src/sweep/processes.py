"""Ending the processes that a command has started."""

from contextlib import suppress

import psutil

STOP_WAIT_S = 3


def stop_family(pid: int) -> None:
    """The process and all below it: asked first, and killed if they do not go."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        family = [parent, *parent.children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        for process in psutil.wait_procs(family, STOP_WAIT_S)[1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
