"""The plants of a sweep, each set beside its data once."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any, TypeVar

from cachetools import LRUCache

from model import Plant
from model.conventions import in_currency
from model.plant.checks import check_read_price, sells_at_few_prices
from model.plant.placing import SameUnit
from model.plant.unit_checks import check_series
from model.signals import Series, signal_name
from model.units.varying import Named, value_of
from sweep.config.run import PlantConfig
from sweep.data.inputs import Inputs
from sweep.data.steps import with_timetables
from sweep.errors import InputError
from sweep.planning.review.marks import Carriers, Mark, marks, spike_step
from sweep.planning.review.profile import Profile, number, profile_of
from sweep.planning.review.read_back import read_back

T = TypeVar("T")
MOST_READ_BACK = 3
MOST_REMEMBERED = 2_000
# A series counts as 0 where it makes one of these negative. That of a demand does not: it may be net.
RATINGS = "power_kw", "charge_kw", "discharge_kw", "export_kw"
# An inverter at a standstill draws less than this share of the demand.
STANDSTILL_SHARE = 0.05


@dataclass(frozen=True)
class Data:
    signals: Series
    """With the plant's timetables."""
    start_s: int
    headers: Mapping[str, str]
    """The column that each signal was read from."""
    currency: str
    identity: Hashable
    """Equal for equal data."""


class Review:
    def __init__(self) -> None:
        self._accounts: dict[tuple[str, ...], list[str]] = {}
        self._first: Plant | None = None
        self._is_varied = False
        self._refusal = ""
        self._typed: dict[str, str] = {}
        self._picked: dict[str, str] | None = None
        self._remembered: LRUCache[Hashable, Any] = LRUCache(MOST_REMEMBERED)

    @property
    def lines(self) -> list[str]:
        """The first plant in words, and others that are more than it with units added or removed."""
        first = "The first of the plants" if self._is_varied else "The plant"
        lines = []
        for place, account in enumerate(self._accounts.values()):
            lines.append(
                f"{'Another plant' if place else first}, as it was read, over the run and its lookahead:"
            )
            lines += (f"  {line}" for line in account)
        return lines

    @property
    def clauses(self) -> list[str]:
        """What is out of scale, with one example of each."""
        clauses = ((self._picked or {}) | self._typed).values()
        return [*filter(None, [self._refusal]), *(f"out of scale: {clause}" for clause in clauses)]

    def add(self, plant: Plant, data: Data, *, is_picked: bool = False) -> None:
        """Reads a plant back and marks it. Raises InputError for what its data make impossible.

        A plant `is_picked` if a study chose values in it. Those may be anywhere in their ranges, so only the
        marks stay that all such plants have.
        """
        self._first = self._first or plant
        self._is_varied = self._is_varied or plant is not self._first
        units = tuple(map(SameUnit, plant.units.values()))
        found = self._once((units, *plant.units, data.identity), lambda: self._marks(plant, data))
        if not is_picked:
            self._typed |= {subject: x for subject, x in found.items() if subject not in self._typed}
        else:
            picked = found if self._picked is None else self._picked
            self._picked = {subject: clause for subject, clause in picked.items() if subject in found}

    def add_inputs(self, config: PlantConfig, inputs: Inputs) -> None:
        """The same for one who only looks at the data. What a run would be refused for becomes a clause."""
        plant = config.model_plant()
        headers = {signal: origin.column for signal, origin in inputs.origins.items()}
        try:
            signals = with_timetables(plant, inputs.series, inputs.steps_s, config)
            self.add(plant, Data(signals, int(inputs.steps_s[0]), headers, config.currency, object()))
        except InputError as error:
            self._refusal = self._refusal or f"a run would be refused: {str(error).removesuffix('.')}"

    def _marks(self, plant: Plant, data: Data) -> dict[str, str]:
        profiles = [self._profile(plant, name, data) for name in plant.units]
        names = set(plant.units)
        is_new = not any(names.issubset(other) or names.issuperset(other) for other in self._accounts)
        if is_new and len(self._accounts) < MOST_READ_BACK:
            self._accounts[tuple(plant.units)] = [in_currency(x, data.currency) for x in read_back(profiles)]
        try:
            found = self._checked(plant, profiles, data)
        except ValueError as error:
            raise InputError(f"{error}.") from None
        unknown = {x for each in profiles if each.role == "other" for x in plant.unit_flows[each.name]}
        found += marks(profiles, unknown | plant.holders.keys())
        found += self._once(("spikes", data.identity), lambda: list(_spikes(plant, data)))
        return {mark.subject: in_currency(mark.clause, data.currency) for mark in found}

    def _profile(self, plant: Plant, name: str, data: Data) -> Profile:
        key = "profile", name, SameUnit(plant.units[name]), data.identity
        return self._once(key, lambda: profile_of(plant, name, data.signals))

    def _checked(self, plant: Plant, profiles: list[Profile], data: Data) -> list[Mark]:
        """Refuses what is impossible. A rating that is negative by very little is only marked."""
        found = []
        for profile in profiles:
            key = "series", profile.name, SameUnit(profile.unit), data.identity
            for clause, depth_kw in self._once(key, partial(_checked_series, profile, data.signals)).items():
                carriers = Carriers(profiles)
                others_kw = max(carriers.yardstick_kw(profile, x) for x in plant.unit_flows[profile.name])
                if depth_kw > STANDSTILL_SHARE * others_kw:
                    raise ValueError(clause)
                found.append(Mark(f"{profile.key} sign", clause))
        price = plant.grid and plant.grid.price_eur_mwh
        header = data.headers.get(signal_name(price.series), "") if isinstance(price, Named) else ""
        check_read_price(plant, data.signals, header)
        if sells_at_few_prices(plant, data.signals):
            price_key = f"plant.{plant.grid_name}.export_price_eur_mwh"
            clause = (
                f"exports earn the import price, which looks like a tariff. If they do not, set {price_key}"
            )
            found.append(Mark(price_key, clause))
        return found

    def _once(self, key: Hashable, work: Callable[[], T]) -> T:
        """The plants of a sweep share most of their units, and all of their data."""
        if key not in self._remembered:
            self._remembered[key] = work()
        result: T = self._remembered[key]
        return result


def _checked_series(profile: Profile, signals: Series) -> dict[str, float]:
    """Checks a unit's series. For each rating that is mostly negative, gives a clause and its depth."""
    check_series(profile.name, profile.unit, signals)
    if profile.role in ("demand", "other"):
        return {}
    ratings = {f"{profile.key}.{key}": x for key, x in profile.unit.named_series().items() if key in RATINGS}
    if getattr(profile.unit, "use_series", False) and "pv_kw" in signals:
        ratings[profile.key] = Named("pv_kw")
    depths_kw = {}
    for key, rating in ratings.items():
        if (rating_kw := value_of(rating, signals)).sum() < 0:
            clause = (
                f"{key} falls to {number(rating_kw.min())} kW, and cannot be negative. If {rating.series} "
                f"has a meter's sign, set data.{signal_name(rating.series)}.scale=-1"
            )
            depths_kw[clause] = float(-rating_kw.min())
    return depths_kw


def _spikes(plant: Plant, data: Data) -> Iterator[Mark]:
    for column, values in data.signals.items():
        if signal_name(column) not in data.headers:
            continue
        named = (
            x for unit in plant.units.values() for x in unit.named_series().values() if x.series == column
        )
        is_price = any(x.quantity == "price" for x in named)
        if (step := spike_step(values, plant.step_h, is_price=is_price)) is not None:
            time = datetime.fromtimestamp(data.start_s + 60 * plant.step_minutes * step, UTC)
            yield Mark(
                column,
                f"{column} is {number(values[step])} at {time:%Y-%m-%dT%H:%MZ}, far beyond all its other "
                "values. If that is a false reading, empty its cell",
            )
