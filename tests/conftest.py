import copy
import gc
import os

# One thread, as in the actors. It has to be set before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("POLARS_MAX_THREADS", "1")
# A developer's own tracking server must not get the tests' runs.
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.pop("MLFLOW_EXPERIMENT_NAME", None)

from unittest.mock import patch

import pytest
import yaml
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not search them again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(autouse=True, scope="session")
def _quick_fonts_in_pdfs():
    """To embed a TrueType font takes as long as to draw the figure. Commands in other processes still do."""
    from metrics.figures.style import SETTINGS

    SETTINGS["pdf.fonttype"] = 3


@pytest.fixture(autouse=True, scope="session")
def _each_yaml_text_is_parsed_once():
    """Hydra reads a dozen files for each config, and PyYAML needs 50 ms for them."""
    load, parsed = yaml.load, {}

    def load_once(stream, Loader):
        text = stream if isinstance(stream, str) else stream.read()
        if (key := (text, Loader.__name__)) not in parsed:
            parsed[key] = load(text, Loader)
        return copy.deepcopy(parsed[key])

    with patch("yaml.load", load_once):
        yield


@pytest.fixture(autouse=True, scope="session")
def _no_waiting_for_the_disk():
    """Commands in other processes still wait for it."""
    with patch("os.fsync"):
        yield


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
