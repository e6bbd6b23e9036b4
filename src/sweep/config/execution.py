"""The config keys that say how a sweep is carried out."""

from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat

from model.parameters import Settings


class RayConfig(Settings):
    address: str | None = None
    """The head of a running cluster, as host:port. By default a private Ray is started on this machine."""
    wait_s: NonNegativeFloat = 0
    """How long to wait for a head that does not answer yet."""
    start_timeout_s: PositiveFloat = 180
    """A node on which no worker process has started after this long is given up."""


class MlflowConfig(Settings):
    uri: str | None = None
    """A tracking server or database. By default `results/mlflow.db`."""
    link: str | None = None
    """Where your browser reaches that server, if not at `mlflow.uri`. It is used in printed links."""
    experiment: str = Field("sweep", min_length=1, max_length=500)
    """The experiment that holds the sweep."""
    enabled: bool = True
    """`false` leaves MLflow out. A later invocation can still fill it in."""
    port: int = Field(5000, ge=1, le=65535)
    """Where `ui` listens, if that port is free."""


class ReportConfig(Settings):
    enabled: bool = True
    """`false` leaves out the report, which the command `report` can build later."""
    tolerance_pct: PositiveFloat = 0.5
    """The corrected gap that the recommendation accepts."""


class ExecutionConfig(Settings):
    """How a sweep is carried out. None of it changes a result."""

    out: str | None = Field(None, min_length=1)
    """Folder for the results. By default `results/<grid>`."""
    workers: int | None = Field(None, ge=1)
    """Most runs at a time. By default one for each core."""
    dry_run: bool = False
    """Check config and data, and list the runs with an estimate of the time."""
    retries: int = Field(2, ge=0)
    """How often a run is tried again after its actor or node has died."""
    run_timeout_s: PositiveFloat = 6 * 3600
    """A run or a reference that takes longer is ended and recorded as failed."""
    metrics: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """`metrics.<name>._target_` is [a function of yours](studies.md#a-metric-of-your-own), and a column."""
    report: ReportConfig = ReportConfig()
    ray: RayConfig = RayConfig()
    mlflow: MlflowConfig = MlflowConfig()
