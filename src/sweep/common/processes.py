"""Setting up a process, and ending those that a command has started."""

import gc
import importlib
import os
import signal
import sys
import threading
from contextlib import suppress

import psutil

STOP_WAIT_S = 3
OBJECTS_BETWEEN_COLLECTIONS = 100_000


def collect_garbage_seldom() -> None:
    """At Python's own pace, the collector takes a quarter of the time that the imports do."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def end_with_the_parent() -> None:
    """Ends this process when its parent ends in any way, or closes the other end of standard input."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def stop_family(pid: int) -> None:
    """Stops a process and all below it. They are asked first, and killed if they do not go."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        family = [parent, *parent.children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        for process in psutil.wait_procs(family, STOP_WAIT_S)[1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def interrupt_on_signals() -> None:
    """The first signal ends the command in good order. Later ones must not cut the clean-up short."""
    # On import, polars sets a handler under which blocking calls sleep through Ctrl-C. Ours must come later.
    importlib.import_module("polars")

    def interrupt(number: int, frame: object) -> None:
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, lambda *_: None)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
