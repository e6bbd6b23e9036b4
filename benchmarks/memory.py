"""The memory of a real actor from run to run at N=864, and the cost of a step in a short and a long run."""

import pickle

import psutil

import common
from sweep.config.execution import RayConfig
from sweep.config.own_code import OwnCode
from sweep.execution.connection import connected
from sweep.runs.jobs import ReferenceJob, RunJob

WEIGHTS = (0, 1e3, 1e15) * 3
LONG_DAYS, SHORT_DAYS = 30, 3


def main():
    overrides = common.parser(__doc__).parse_args().overrides
    common.print_machine()
    with connected(RayConfig(), 1):
        import ray

        from sweep.execution.worker import actor_class

        actor = actor_class().remote()

        def in_actor(function):
            return ray.get(actor.__ray_call__.remote(lambda _: function()))

        def execute(job):
            outcome = ray.get(actor.execute.remote(OwnCode(), pickle.dumps(job)))
            if outcome.error:
                raise RuntimeError(outcome.error)
            return outcome

        def runs(settings, changes):
            config, data = common.one_run(*overrides, *settings)
            reference = execute(ReferenceJob(config, data.start_s, data.signals)).table
            for change in changes:
                yield execute(RunJob(config.model_copy(update=change), data, reference, None))

        common.print_header("run at N=864", "w_term", "resident MB", "peak MB")
        for number, _ in enumerate(runs(["N=864"], ({"w_term": weight} for weight in WEIGHTS))):
            resident_mb = in_actor(lambda: psutil.Process().memory_info().rss) / common.MB
            peak_mb = in_actor(peak_bytes) / common.MB
            common.print_row(number + 1, f"{WEIGHTS[number]:g}", f"{resident_mb:.0f}", f"{peak_mb:.0f}")

        print()
        common.print_header("days at N=288", "ms a step, with simulation and metrics")
        lengths = (SHORT_DAYS, LONG_DAYS)
        outcomes = runs([f"reference_days={LONG_DAYS + 1}"], ({"days": days} for days in lengths))
        for days, outcome in zip(lengths, outcomes, strict=True):
            common.print_row(days, f"{1000 * outcome.duration_s / (288 * days):.2f}")


def peak_bytes():
    import resource
    import sys

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    main()
