"""What a client reads: what to buy, what that costs and returns, how sure that is, and under which control.

Its sentences have no config words, and say € for any money.
"""

from functools import cached_property

from metrics.advice.intervals import LEAST_YEAR_DAYS, Estimate, euros
from metrics.advice.samples import WEEK_DAYS
from metrics.finance.assets import WORN_HEALTH, Asset
from metrics.owner.account import USUAL_METER_MINUTES
from metrics.sizing.appraisal import Appraisal
from metrics.sizing.choice import Choice
from metrics.sizing.goods import measure_of, sizes_text
from metrics.sizing.options import Option
from metrics.tables import listed

MPC = "MPC"
SPELT_OUT = {MPC: "model predictive control (MPC)", "the rule": "a simple control (the rule)"}


def years_text(years: float) -> str:
    return f"{round(years, 1):g} year{'s' * (round(years, 1) != 1)}"


def payback_text(years: float | None) -> str:
    return "not in its life" if years is None else f"{years:.1f} years"


def _between(eur: Estimate) -> str:
    doubt_eur = eur.half_width or 0
    return f"between {euros(eur.mean - doubt_eur)} and {euros(eur.mean + doubt_eur)} €"


class ClientOffer:
    """If buying nothing is advised, its figures are those of a purchase that does not pay."""

    def __init__(self, choice: Choice) -> None:
        assert choice.advised
        self.choice = choice
        self._sweep = choice.sweep
        self._design = choice.design
        self.advised = choice.advised
        self.is_to_buy = choice.advised is not choice.baseline
        self.option = choice.shown or choice.advised
        self.appraisal = choice.appraisal(self.option) if choice.shown and choice.baseline else None
        self._run_id = self.option.runs["run_id"][0]
        self.layout = self._sweep.layout(self._run_id)

    def control_name(self, option: Option) -> str:
        return self._design.controls[option.under]

    def item(self, asset: Asset) -> str:
        """Such as "battery of 50 kWh and 25 kW"."""
        if (unit := asset.purchase.unit) is None:
            return f"the control, {self.control_name(self.option)}"
        sizes = sizes_text(self._sweep, self.option, unit)
        carriers = (x.carrier for x in self.layout.flows if x.unit == unit and unit in self.layout.stores)
        held = "".join(f", for {carrier}" for carrier in carriers if carrier != "electricity")
        return f"{unit} of {sizes}{held}" if sizes else unit

    def _sized_units(self, option: Option) -> str:
        units = dict.fromkeys(key.split(".")[1] for key, size in option.sizes.items() if size)
        return "; ".join(f"{unit} of {sizes_text(self._sweep, option, unit)}" for unit in units)

    @cached_property
    def goods(self) -> str:
        # A stored sweep may not say which units its prices are for.
        is_named = all(x.purchase.unit in (None, *self.layout.unit_types) for x in self.choice.bought)
        return "; ".join(map(self.item, self.choice.bought)) if is_named else self._sized_units(self.option)

    @property
    def headline(self) -> str:
        if not self.is_to_buy:
            return "Buy nothing."
        npv = self.appraisal and self.appraisal.npv_eur
        is_close = npv and npv.half_width and not npv.is_clearly_above(0)
        return f"Buy{', though it is a close call' if is_close else ''}: {self.goods}."

    @property
    def is_made_up(self) -> bool:
        return any(origin["synthetic"] for origins in self._sweep.origins for origin in origins.values())

    @property
    def period(self) -> str:
        """The months that the simulated days are from."""
        weeks = self.option.runs["week"].str.to_date()
        return " to ".join(dict.fromkeys(f"{weeks[place]:%B %Y}" for place in (0, -1)))

    @property
    def returns(self) -> list[str]:
        if self.choice.purchase is None:
            return ["No purchase that has been tried keeps the plant within its limits."]
        if self.appraisal is None:
            capex_eur = sum(asset.purchase.capex_eur for asset in self.choice.bought)
            return [
                "Buying nothing is no choice, as the plant would fail or keep its limits less well."
                if self._sweep.is_finished
                else "It has not been compared with buying nothing yet.",
                *[f"This costs {euros(capex_eur)} € to buy."] * bool(capex_eur),
                f"The bill and the equipment come to {euros(self.option.total_eur_year)} € a year, which is "
                "the least of all that were tried.",
            ]
        flow = self.appraisal.cash_flow
        costs = [f"{euros(flow.capex_eur)} € to buy"] * bool(flow.capex_eur)
        costs += [f"{euros(flow.upkeep_eur_year)} € a year"] * bool(flow.upkeep_eur_year)
        found = [] if self.is_to_buy else [f"No size pays. The figures here are for: {self.goods}."]
        found += [
            f"It costs {listed(costs or ['nothing'])}, and lowers the bill by "
            f"{euros(self.appraisal.saving_eur_year.mean)} € in the first year.",
            f"Over {years_text(flow.years.count)}, at {100 * flow.years.discount_rate:g} % interest, its net "
            f"present value is {euros(flow.npv_eur)} €.",
        ]
        if spared_eur := flow.spared_eur_year:
            change = f"{euros(abs(spared_eur))} € a year {'less' if spared_eur > 0 else 'more'}"
            found.insert(-1, f"The plant's other equipment and its control then cost {change}.")
        if renewals_eur := flow.renewals_eur.sum():
            found[-1] += f" That counts {euros(renewals_eur)} € for buying again what wears out sooner."
        if flow.capex_eur:
            is_paid = flow.payback_years is not None
            paid = (
                f"pays for itself in {payback_text(flow.payback_years)}"
                if is_paid
                else "does not pay for itself"
            )
            found.append(f"Without interest, it {paid}.")
        if (most_eur := flow.break_even_capex_eur) > 0:
            even = f"breaks even at a purchase price of {euros(most_eur)} €"
            if not flow.capex_eur:
                found.append(f"Bought outright, in place of the yearly payments, it {even}.")
            elif renewals_eur or flow.upkeep_eur_year > flow.fees_eur_year:
                found.append(f"It {even}, if its later costs change in proportion.")
            else:
                found.append(f"It {even}.")
        return found

    @property
    def days(self) -> str:
        """Such as "9 months"."""
        runs = self.option.runs
        days = float(runs["run_days"].sum())
        if runs.height > 1 and days >= runs.height * WEEK_DAYS:
            return f"{runs.height} {'weeks' if days == runs.height * WEEK_DAYS else 'months'}"
        return f"{days:,.0f} days"

    @property
    def certainty(self) -> str:
        basis = f"All figures rest on the same {self.days} of simulated operation."
        if self.appraisal is None:
            return basis
        npv = self.appraisal.npv_eur
        if npv.half_width is None:
            return f"{basis} One unbroken run cannot tell how far another year would differ."
        if not npv.half_width:
            return f"{basis} The saving is the same in all of them."
        verdict = "So it clearly pays." if npv.is_clearly_above(0) else "So it clearly does not pay."
        if abs(npv.mean) <= npv.half_width:
            verdict = f"So this is a close call, and it may {'lose money' if self.is_to_buy else 'pay'}."
        interval = f"With 95 % confidence, the net present value lies {_between(npv)}."
        return " ".join(filter(None, [interval, verdict, self._closest_call, basis]))

    @property
    def _closest_call(self) -> str:
        """A sentence on the best purchase, if that is not the one shown, and may yet pay."""
        if (best := self.choice.purchase) is None or best.point == self.option.point:
            return ""
        npv = self.choice.appraisal(best).npv_eur
        if npv.mean + (npv.half_width or 0) <= 0:
            return ""
        return f"Nearest to paying is {self._sized_units(best)}, {_between(npv)}."

    @property
    def control(self) -> list[str]:
        """Under which controller the figures hold, and what the same sizes return under the others."""
        found = [f"The figures hold under {self._spelt_out(self.option)}."]
        others = (self.choice.judged.at(self.option.point, under) for under in self._design.controls)
        rivals = [x for x in others if x and x is not self.option and self.appraisal]
        found += map(self._under_another, rivals)
        if (
            self.appraisal
            and self.control_name(self.option) == MPC
            and all(x.unit for x in self.option.purchases)
        ):
            found.append("No price is counted for MPC itself.")
            if (rival := self.choice.judged.least(rivals)) and self.is_to_buy:
                found.append(self._worth_of_mpc(rival))
        if self.choice.baseline and not self.is_to_buy:
            found.append(f"Without a purchase, run the plant under {self.control_name(self.advised)}.")
        return found

    def _worth_of_mpc(self, rival: Option) -> str:
        lead = Appraisal(self.option, rival, self.choice.years).npv_eur
        if lead.half_width and not lead.is_clearly_above(0):
            return f"Its lead, which lies {_between(lead)}, is too unsure to pay for it."
        most_eur = min(lead.mean, self.choice.appraisal(self.option).npv_eur.mean)
        return f"It is worth having only if it costs less than {euros(most_eur)} € in all."

    def _spelt_out(self, option: Option) -> str:
        name = self.control_name(option)
        return SPELT_OUT.get(name, name)

    def _under_another(self, other: Option) -> str:
        npv = f"a net present value of {euros(self.choice.appraisal(other).npv_eur.mean)} €"
        misses = "" if other in self.choice.judged.fit else ", but the plant keeps its limits less well"
        return f"Under {self._spelt_out(other)}, the same sizes have {npv}{misses}."

    @property
    def descriptions(self) -> list[str]:
        """What each controller that the page names does."""
        by_prose = {self._sweep.prose_names[name]: text for name, text in self._sweep.descriptions.items()}
        return list(filter(None, map(by_prose.get, self._design.controls.values())))

    @property
    def runner_up(self) -> str:
        """A sentence on another purchase that comes out higher on these days, if one does."""
        best = self.choice.best_purchase(self.choice.judged)
        if not (self.is_to_buy and self.appraisal and best) or best is self.option:
            return ""
        more_eur = self.choice.appraisal(best).npv_eur.mean - self.appraisal.npv_eur.mean
        return (
            f"Here {self._sized_units(best)} under {self.control_name(best)} comes out {euros(more_eur)} € "
            "higher. It was tried on further days too, and does worse over all of them."
        ) * (more_eur > 0)

    @property
    def keys_at_an_end(self) -> list[str]:
        sizes = self.advised.sizes
        ranges = self._design.ranges.items()
        return [
            key for key, span in ranges if sizes[key] >= span.high or (span.low and sizes[key] == span.low)
        ]

    @property
    def doubts_of_the_data(self) -> list[str]:
        found = []
        if (days := self._design.covered_days) < LEAST_YEAR_DAYS:
            found.append(
                f"The data cover {days:g} days, which are scaled to a year. "
                "The other seasons may call for other sizes."
            )
        if not self._design.judged_weeks_are_new:
            found.append(
                "The sizes are judged on the days on which they were chosen, as each run is unbroken."
            )
        searched = self.choice.best_purchase(self.choice.searched)
        if searched and not any(x.point == searched.point for x in self.choice.judged.real):
            found.append(
                "The size is set by a few hard days, and the days that were run may miss harder ones."
            )
        if self._sweep.knew_the_future(self._run_id):
            found.append("These runs knew the future exactly. On real forecasts the saving will be smaller.")
        return found

    def risks(self) -> list[str]:
        found = list(self.doubts_of_the_data)
        for key in self.keys_at_an_end:
            unit = measure_of(self._sweep, self.advised, key).unit
            found.append(
                f"The size of {unit} is at an end of those that were tried. One beyond it may be better."
            )
        if (
            self.layout.peak_shares_eur()
            and (minutes := round(60 * self.layout.step_h)) > USUAL_METER_MINUTES
        ):
            found.append(
                f"Peaks shorter than {minutes} minutes were not simulated. If your meter bills those, the "
                "saving on the peak charge may differ."
            )
        return found

    def assumptions(self) -> list[str]:
        found = [
            "Prices and demand stay as in the data, year after year. Taxes, grants and loans are left out."
        ]
        for asset in self.choice.bought:
            if cycle_life := asset.purchase.cycle_life:
                left = 1 - (1 - WORN_HEALTH) * asset.cycles_year * asset.life_years / cycle_life
                cause = "cycles" if asset.ends_by_cycles else "age"
                found.append(
                    f"{asset.purchase.unit} makes {asset.cycles_year:,.0f} full cycles a year, and is built "
                    f"for {cycle_life:,.0f} in all. It ends by its {cause}, with {100 * left:.0f} % of its "
                    "capacity left. The savings allow for that fade."
                )
        if any(asset.purchase.covers_wear for asset in self.choice.bought):
            found.append("Wear is covered by the purchase price, and is not counted again on the bill.")
        if self._design.judged_weeks_are_new:
            found.append(
                "Sizes were first searched on further days, and the best few were then compared on all days. "
                "The intervals allow for the luck in that choice."
            )
        if baseline := self.choice.baseline:
            found.append(
                f"Savings are against buying nothing and running the plant under "
                f"{self.control_name(baseline)}. Your present control was not simulated."
            )
        return [
            *found,
            "No meter or computer ever fails here, and the plant is taken to be as described.",
        ]

    def other_years(self) -> dict[str, Appraisal]:
        return {f"The prices of {year}": each for year, each in self.choice.under_other_prices().items()}
