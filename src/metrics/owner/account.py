"""What to run, what that saves, how sure that is, and what could go wrong."""

from collections.abc import Iterator
from functools import cached_property

import polars as pl

from metrics.advice.comparison import Comparison
from metrics.advice.intervals import decimals_for, euros
from metrics.advice.samples import as_samples
from metrics.advice.standings import Standing
from metrics.advice.terms import IDLE, MPC
from metrics.advice.verdict import MORE_DATA
from metrics.layout import FlowLayout
from metrics.limits import Breach, breaches
from metrics.owner.bill import UNINVOICED, bill_parts, invoice_text, sources_text, summed_eur
from metrics.owner.day import average_day, differing_flows, shift_text, shifts
from metrics.tables import listed, local_time
from model.messages import HELD_LOG
from model.settings import LoopSettings
from model.signals import SIGNAL_COLUMNS

MOST_NAMED_LIMITS = 2
USUAL_METER_MINUTES = 15


class Account:
    """Its sentences say € for any money. It needs a comparison in which MPC has met a rival."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison
        self._sweep = comparison.sweep
        self.verdict = comparison.verdict
        assert self.verdict.best_rival and self.verdict.alternative
        self._rival = self.verdict.best_rival
        self.advised = self.verdict.advised
        self.alternative = self.verdict.alternative
        run_id = self._runs(self.advised)["run_id"][0]
        self.layout = self._sweep.layout(run_id)
        self._config = self._sweep.config(run_id)
        self._knew_the_future = self._sweep.knew_the_future(run_id)
        self._pays_for_peaks = bool(self.layout.peak_shares_eur())
        self.zone = self._sweep.zone(run_id)
        self._kept_steps: dict[str, pl.DataFrame] = {}

    def _runs(self, standing: Standing) -> pl.DataFrame:
        runs = self.comparison.runs.drop_nulls("bill_corrected_eur")
        weeks = runs.filter(controller=MPC)["week"]
        return runs.filter(pl.col("week").is_in(weeks.implode()), controller=standing.controller).sort("week")

    def _steps(self, standing: Standing) -> pl.DataFrame:
        """All its trajectories. Those of the two that are compared are needed several times, and are kept."""
        if standing.controller in self._kept_steps:
            return self._kept_steps[standing.controller]
        steps = pl.concat(map(self._sweep.trajectory, self._runs(standing)["run_id"]), how="diagonal_relaxed")
        if standing in (self.advised, self.alternative):
            self._kept_steps[standing.controller] = steps
        return steps

    @property
    def what_to_run(self) -> str:
        if self.verdict.is_too_short:
            return "These runs are too short to decide on."
        name = "model predictive control (MPC)" if self.verdict.is_for_mpc else self.advised.prose_name
        return f"Run {name}."

    @property
    def how_it_works(self) -> str:
        if self.verdict.is_too_short:
            return f"{MORE_DATA} What follows is for {self.advised.prose_name}."
        if not self.verdict.is_for_mpc:
            return self.description(self.advised)
        config = self._config
        step_minutes = round(60 * self.layout.step_h)
        pace = LoopSettings(**{key: config.get(key) for key in ("N", "replan_minutes", "command_minutes")})
        has_held = (self._steps(self.advised)["solved_by"] == HELD_LOG["solved_by"]).any()
        minutes = step_minutes * pace.plan_every_steps(step_minutes, is_held=has_held)
        horizon_h = config["N"] * self.layout.step_h
        text = (
            f"Every {minutes} minutes{' or sooner' * has_held}, a computer works out from forecasts the "
            f"cheapest way to run the plant for the next {horizon_h:.3g} hours, and sets the units to that."
        )
        if config.get("anchor.refresh_h") and config.get("terminal") == "price":
            text += " A rougher plan for the next days tells it what stored energy will be worth after that."
        return text

    @property
    def needs(self) -> str:
        """What an installer has to connect. Nothing is known of that for a user's controller."""
        if not self.description(self.advised):
            return ""
        layout = self.layout
        readings = [f"the power at {layout.grid.unit}"] if layout.grid else []
        masses = [state.unit for state in layout.states if state.column.endswith("_c")]
        for quantity, units in (("level", list(layout.stores)), ("temperature", list(dict.fromkeys(masses)))):
            if units:
                readings.append(f"the {quantity} of {listed(units)}")
        text = f"It reads {listed(['the demands', *readings])}. It must be able to set each unit's power."
        text += self._own_loops
        if self.advised.controller == IDLE or not self._signals:
            return text
        text += f" It also needs forecasts of {listed(self._signals)}."
        if self.alternative.controller != IDLE and self.description(self.alternative):
            text += f" All that holds for {self.alternative.prose_name} too."
        return text

    @property
    def _own_loops(self) -> str:
        """What the units have to do by themselves, unless the controller knew the coming step."""
        if self._knew_the_future or self._config.get("forecast.measured_now"):
            return ""
        layout = self.layout
        text = " Between its commands, the units have to follow the demands by themselves, within seconds."
        stores = [x.unit for x in layout.flows if x.unit in layout.stores and x.carrier == "electricity"]
        if layout.grid and stores and self.advised.controller != IDLE:
            text += (
                f" For that, {listed(stores)} must read the power at {layout.grid.unit}, and accept a target "
                "and limits for it, and a range for charging and discharging. Many hybrid inverters do. "
                "With only a fixed power to set, much of the saving is lost."
            )
        return text

    @cached_property
    def _signals(self) -> list[str]:
        """The series that this plant reads. Another plant of the sweep may read others."""
        columns = self._steps(self.advised).columns
        names = dict.fromkeys(name for origins in self._sweep.origins for name in origins)
        return [name for name in names if SIGNAL_COLUMNS.get(name, name) in columns]

    def setting_rows(self) -> Iterator[tuple[str, str, str]]:
        """The name, a word of the setting and its meaning, for the two that advice compares."""
        for standing in (self.advised, self.alternative) if self.comparison.is_advice else ():
            for word in self.comparison.setting_of(standing.controller).split():
                meaning = self._sweep.key_meaning(word.partition("=")[0]) or ""
                yield standing.prose_name, word, meaning.replace("`", "")

    def description(self, standing: Standing) -> str:
        return self._sweep.descriptions.get(standing.controller, "")

    @property
    def saving(self) -> str:
        return self._saving + invoice_text(self._parts_eur[self.advised.controller])

    @property
    def _saving(self) -> str:
        verdict = self.verdict
        rival = self._rival
        bill = f"The bill is {euros(self.advised.bill_eur.mean)} € {verdict.period}."
        saving_eur = rival.saving_eur.mean
        if verdict.makes_no_difference:
            return f"{bill} None that was tried lowers it within the plant's limits, so the simplest will do."
        if not verdict.is_for_mpc:
            doubt = "does not clearly cover its price" if verdict.price_text else "is too unsure to advise it"
            gain = f"save {euros(saving_eur)} € more, but that {doubt}"
            loss = f"cost {euros(-saving_eur)} € more"
            plainest = verdict.standings[-1]
            less_eur = plainest.saving_eur.mean - saving_eur
            if less_eur > verdict.negligible_eur:
                bill += f" That is {euros(less_eur)} € less than under {plainest.prose_name}."
            mpc = "Model predictive control (MPC), in which a computer keeps planning ahead on forecasts,"
            outcome = "give the same bill" if verdict.is_a_tie else gain if saving_eur > 0 else loss
            return f"{bill} {mpc} would {outcome}."
        if saving_eur < 0:
            return (
                f"{bill} That is {euros(-saving_eur)} € more than under {rival.prose_name}, "
                "which does not keep the plant's limits as well."
            )
        rival_eur = rival.bill_eur.mean
        share = f", or {100 * saving_eur / rival_eur:.1f} %" if 0 < saving_eur < rival_eur else ""
        return (
            f"It saves {euros(saving_eur)} € {verdict.period}{share}, over the best alternative tried, "
            f"which is {rival.prose_name}. {bill}"
        )

    @property
    def worth(self) -> str:
        """What MPC may cost to be worth having, if it is advised."""
        verdict = self.verdict
        rival = self._rival
        if verdict.price_text:
            return (
                f"After the controllers' prices, MPC saves {euros(rival.net_saving_eur)} € {verdict.period}."
            )
        if not verdict.is_for_mpc:
            return ""
        text = "What MPC costs to buy, install and look after is not counted."
        if rival.saving_eur.mean <= 0:
            return text
        if (saving_eur := _saving_without_co2_eur(rival)) <= verdict.negligible_eur:
            return f"{text} Without the price put on CO₂ it saves nothing, so it cannot earn that back."
        if rival.has_co2:
            text += " The price put on CO₂ is left out here."
        text += (
            f" It pays only if that is less than {euros(saving_eur)} € {verdict.period} above what "
            f"{rival.prose_name} would cost."
        )
        idle = next((each for each in verdict.standings if each.controller == IDLE), None)
        if not verdict.keeps_limits(rival):
            return text
        if idle and (gain_eur := _saving_without_co2_eur(idle) - saving_eur) > saving_eur:
            text += f" Most is gained without MPC: {rival.prose_name} saves {euros(gain_eur)} € over "
            text += f"{idle.prose_name}."
        return text

    @property
    def certainty(self) -> str:
        rival = self._rival
        saving = rival.saving_eur
        if self.verdict.is_a_tie:
            return ""
        if saving.half_width is None:
            return "It rests on so few days that nothing says how far others would differ."
        rival_runs = self._runs(rival)
        own_runs = self._runs(self.verdict.own).filter(pl.col("week").is_in(rival_runs["week"].implode()))
        own, other = (as_samples(runs, self.comparison.split)["loss_eur"] for runs in (own_runs, rival_runs))
        low_eur = saving.mean - saving.half_width
        high_eur = saving.mean + saving.half_width
        return (
            f"With 95 % confidence, what MPC saves over {rival.prose_name} lies between {euros(low_eur)} "
            f"and {euros(high_eur)} €{', so MPC may also cost more' * (low_eur < 0)}. MPC was cheaper in "
            f"{(own < other).sum()} of the {len(own)} {self.comparison.sample_name}s that were simulated."
        )

    @cached_property
    def days(self) -> tuple[pl.DataFrame, pl.DataFrame] | None:
        """The average day under the advised controller, and under the alternative."""
        if self.verdict.makes_no_difference:
            return None
        own, other = (
            average_day(self._steps(x), self.layout, self.zone) for x in (self.advised, self.alternative)
        )
        return (own, other) if own["hour"].equals(other["hour"]) else None

    @cached_property
    def differing(self) -> list[FlowLayout]:
        return differing_flows(*self.days, self.layout) if self.days else []

    def differences(self) -> Iterator[str]:
        """What the advised controller does that the alternative does not."""
        if self.days is None:
            return
        for flow in self.differing:
            if clauses := [shift_text(shift, self.layout) for shift in shifts(*self.days, flow)]:
                yield f"{flow.unit}: {', and '.join(clauses)}."
        if (grid := self.layout.grid) and self._pays_for_peaks:
            import_kw = pl.col(grid.import_column).max()
            own_kw, other_kw = (
                self._steps(each).group_by("month").agg(import_kw).drop("month").mean().item()
                for each in (self.advised, self.alternative)
            )
            style = f",.{decimals_for([own_kw, other_kw], 1)}f"
            own, other = (f"{kw:{style}} kW" for kw in (own_kw, other_kw))
            compared = "under both" if own == other else f"instead of {other}"
            yield f"A month's highest import averages {own} {compared}."

    @cached_property
    def breaches(self) -> dict[str, list[Breach]]:
        """By controller."""
        standings = self.verdict.standings
        return {each.controller: breaches(self._steps(each), self.layout, self.zone) for each in standings}

    def risks(self) -> Iterator[str]:
        yield "Your present control was not simulated, so the saving over today may be larger or smaller."
        yield from self.verdict.caveats
        if not self.verdict.is_a_year:
            months = self._steps(self.advised).select(local_time(self.zone).dt.strftime("%B")).to_series()
            yield f"Only days in {', '.join(months.unique(maintain_order=True))} were tested."
        if self._knew_the_future and not self.verdict.makes_no_difference:
            yield "These runs knew the future exactly. On real forecasts the saving will be smaller."
        if self._pays_for_peaks and (minutes := round(60 * self.layout.step_h)) > USUAL_METER_MINUTES:
            yield (
                f"Peaks shorter than {minutes} minutes were not simulated. If your meter bills those, the "
                "peak charge will be higher, and the saving on it may differ."
            )
        if self.comparison.is_judged_where_chosen:
            yield "Each controller was tuned on these same days, and may do less well on others."
        yield (
            "The plant is taken to be as its file says, and prices and demand as in the data. No meter, link "
            "or computer ever fails here, so keep a control to fall back on."
        )

    def limit_sentences(self) -> Iterator[str]:
        run_days = self._runs(self.advised)["run_days"].sum()
        opening = f"In the {run_days:,.0f} days simulated, it"
        own, others = (self.breaches[each.controller] for each in (self.advised, self.alternative))
        for breach in own[:MOST_NAMED_LIMITS]:
            worst = f", at worst by {breach.worst}" if breach.worst else ""
            yield f"{opening} misses {breach.limit} for {breach.hours:,.1f} hours{worst}."
            hours = sum(x.hours for x in others if x.limit == breach.limit)
            yield f"Under {self.alternative.prose_name} that is {hours:,.1f} hours."
        if not own:
            yield f"{opening} kept every limit of the plant."

    @cached_property
    def _parts_eur(self) -> dict[str, dict[str, float]]:
        """By controller."""
        # In a stored run that does not tell the CO₂ apart, it would pass for money on invoices.
        hides_co2 = self._config.get("co2_eur_t") and self.verdict.own.cash is None
        parts = {} if hides_co2 else bill_parts(self.comparison.runs, self.layout)
        return {
            each.controller: summed_eur(parts, self._runs(each), each.days) for each in self.verdict.standings
        }

    @property
    def sources(self) -> str:
        """The parts of the bill that MPC's saving comes from."""
        if self.verdict.is_a_tie:
            return ""
        return sources_text(self._parts_eur[MPC], self._parts_eur[self._rival.controller])

    @property
    def uninvoiced(self) -> list[str]:
        """The parts of the bill that count as costs, but are on no invoice."""
        return [title for title in UNINVOICED if title in self._parts_eur[MPC]]

    def bill_rows(self) -> list[list[str]]:
        """Each controller's bill by part, the first row with the titles. Empty if it is not stored so."""
        if not self._parts_eur[MPC]:
            return []
        rows = [["controller", *self._parts_eur[MPC], "bill"]]
        for standing in self.verdict.standings:
            sums_eur = *self._parts_eur[standing.controller].values(), standing.bill_eur.mean
            mark = ", which leaves demand unserved" if standing.unserved_kwh else ""
            rows.append([standing.prose_name + mark, *map(euros, sums_eur)])
        return rows


def _saving_without_co2_eur(rival: Standing) -> float:
    return rival.saving_eur.mean - (rival.cash.co2_saving_eur if rival.cash else 0)
