import gc
import sys
from pathlib import Path

# `python -m` looks in the working folder first, where a user's model.py or metrics.py would be run.
if Path(sys.path[0]).resolve() == Path.cwd() != Path(__file__).resolve().parents[1]:
    del sys.path[0]

from sweep.cli import main

status = main()
# Python would otherwise search all objects for garbage, several times over, as it ends.
gc.freeze()
sys.exit(status)
