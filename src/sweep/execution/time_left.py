"""The time that a sweep still needs, from its estimates and from how wrong those have been."""

import math
from collections import Counter, defaultdict

# No time is given before this share of the work is done, or else this many jobs of each actor.
LEAST_DONE_SHARE = 0.1
PLENTY_OF_JOBS = 50
LEAST_JOBS = 3
# Nor before jobs have been timed of the kinds that make up this share of the rest.
LEAST_KNOWN_SHARE = 0.7

Kind = tuple[str, int]
"""What a job solves, and its estimate as a power of two."""


class TimeLeft:
    def __init__(self) -> None:
        self._left_s: dict[Kind, float] = defaultdict(float)
        self._jobs_left: Counter[str] = Counter()
        self._estimated_s: dict[Kind, float] = defaultdict(float)
        self._taken_s: dict[Kind, float] = defaultdict(float)
        self._jobs: Counter[Kind] = Counter()
        self._began_s = math.inf

    def add(self, name: str, estimate_s: float, jobs: int) -> None:
        self._left_s[_kind(name, estimate_s)] += jobs * estimate_s
        self._jobs_left[name] += jobs

    def finish(self, name: str, estimate_s: float, taken_s: float, now_s: float) -> None:
        kind = _kind(name, estimate_s)
        self._left_s[kind] -= estimate_s
        self._jobs_left[name] -= 1
        if taken_s:
            self._estimated_s[kind] += estimate_s
            self._taken_s[kind] += taken_s
            self._jobs[kind] += 1
            # The time that the actors took to start does not come again.
            self._began_s = min(self._began_s, now_s - taken_s)

    def seconds(self, now_s: float, actors: int, unplanned_share: float = 0) -> float | None:
        """None while it could be far off. `unplanned_share` is that of the runs yet to be chosen."""
        jobs_each = self._jobs.total() / max(actors, 1)
        if jobs_each < LEAST_JOBS or not self._knows_the_rest():
            return None
        done_s = sum(self._taken_s.values())
        work_s = sum(max(left_s, 0) * self._correction(kind) for kind, left_s in self._left_s.items())
        work_s += (done_s + work_s) * unplanned_share / (1 - unplanned_share)
        if done_s < LEAST_DONE_SHARE * (done_s + work_s) and jobs_each < PLENTY_OF_JOBS:
            return None
        return work_s * (now_s - self._began_s) / done_s

    def _knows_the_rest(self) -> bool:
        """Both by the estimates and by the count, since an untimed kind may be far slower than thought."""
        timed = {name for name, _ in self._jobs}
        known_s = sum(left_s for (name, _), left_s in self._left_s.items() if name in timed)
        known_jobs = sum(self._jobs_left[name] for name in timed)
        return (
            known_s >= LEAST_KNOWN_SHARE * sum(self._left_s.values()) - 1e-6
            and known_jobs >= LEAST_KNOWN_SHARE * self._jobs_left.total()
        )

    def _correction(self, kind: Kind) -> float:
        """The factor by which the estimates of the most similar jobs were too low."""
        name, size = kind
        if not (alike := [each for each in self._jobs if each[0] == name]):
            return sum(self._taken_s.values()) / sum(self._estimated_s.values())
        nearest = min(alike, key=lambda each: abs(each[1] - size))
        return self._taken_s[nearest] / self._estimated_s[nearest]


def _kind(name: str, estimate_s: float) -> Kind:
    return name, round(math.log2(estimate_s))
