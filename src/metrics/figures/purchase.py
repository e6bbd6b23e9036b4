"""The figures of the client's page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from metrics.advice.intervals import Estimate
from metrics.figures import style
from metrics.figures.style import COLOURS, Chart
from metrics.finance.cash_flow import CashFlow
from metrics.sizing.goods import measure_of
from metrics.sizing.offer import ClientOffer
from metrics.sizing.options import Option


def _label_money(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda eur, _: f"{round(eur, 8):z,.12g}"))


def against_sizes(offer: ClientOffer) -> Chart:
    choice = offer.choice
    keys = list(choice.design.ranges)

    def worth(option: Option) -> Estimate:
        return choice.appraisal(option).npv_eur if choice.baseline else Estimate(option.total_eur_year, None)

    figure, panels = style.wrapped_panels(len(keys), 2, (3.7, 2.5), sharey=True)
    for key, axes in zip(keys, panels, strict=True):
        measure = measure_of(choice.sweep, offer.option, key)
        for number, (under, name) in enumerate(choice.design.controls.items()):
            line = choice.line(key, under)
            sizes = [measure.factor * option.sizes[key] for option in line]
            worths = list(map(worth, line))
            means_eur = np.array([each.mean for each in worths])
            look = style.series_style(number)
            axes.plot(sizes, means_eur, label=f"under {name}", **look)
            if under == offer.option.under:
                doubts_eur = np.array([each.half_width or 0 for each in worths])
                axes.fill_between(
                    sizes,
                    means_eur - doubts_eur,
                    means_eur + doubts_eur,
                    color=look["color"],
                    alpha=0.12,
                    lw=0,
                )
        if offer.is_to_buy:
            advised = measure.factor * offer.option.sizes[key], worth(offer.option).mean
            axes.plot(*advised, "ko", ms=12, mfc="none", label="the advised purchase")
        axes.set_xlabel(style.shortened(f"{measure.unit}, {measure.name}", 40))
        if choice.baseline:
            axes.axhline(0, color="black", linewidth=0.8)
    what = "net present value" if choice.baseline else "yearly total"
    for axes in panels[::2]:
        _label_money(axes, f"{what} (€)")
    captions = [
        "Above zero, a purchase beats buying nothing."
        if choice.baseline
        else "The bill and the equipment together.",
        "The shade is the 95 % interval." * bool(worth(offer.option).half_width),
        "One size varies at a time, and the others stay as in the best purchase." * (len(keys) > 1),
        "Sizes that keep the plant's limits less well are left out."
        * (len(choice.judged.fit) < len(choice.judged.options)),
        offer.runner_up,
    ]
    caption = choice.sweep.named(" ".join(filter(None, captions)))
    return Chart.with_legend("sizes", f"The {what} against the size", caption, figure, is_for_owner=True)


def by_year(flow: CashFlow) -> Chart:
    figure, ((axes,),) = style.panels(1, 1, (7.5, 1.9))
    ends = np.append(0, flow.years.ends)
    axes.bar(
        ends, flow.net_eur, 0.7 * np.append(1, flow.years.lengths), color=COLOURS[5], label="net in the year"
    )
    axes.plot(ends, np.cumsum(flow.net_eur), color=COLOURS[6], marker="o", label="net so far")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xlabel("year")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _label_money(axes, "€")
    return Chart.with_legend("cash_flow", "The cash flow by year", "", figure, is_for_owner=True)
