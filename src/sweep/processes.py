"""Ending the processes that a command has started."""

import os
import signal
import sys
import threading
from contextlib import suppress

import psutil

STOP_WAIT_S = 3


def end_with_the_parent() -> None:
    """It holds the other end of standard input, until it ends in any way or has had enough."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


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
