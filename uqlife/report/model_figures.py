"""Figures of the sensitivities, the calibration, the outputs and the response surfaces."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uqlife.report.life_figures import by_role
from uqlife.report.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SERIES,
    SKY,
    label,
    log_ticks,
    panels,
    plain_ticks,
    shared_legend,
    short,
)
from uqlife.report.wording import Summary, main_target

_MOST_BARS = 15


def sobol(summary: Summary, data: Any) -> Figure | None:
    target = main_target(summary)
    if target is None:
        return None
    targets = [target] if "life" in summary else list(summary["sobol"])[:4]
    count = min(len(summary["sobol"][target]), _MOST_BARS)
    figure, all_axes = panels(len(targets), height=1.3 + 0.28 * count, across=2 if len(targets) > 1 else 1)
    for axes, name in zip(all_axes, targets, strict=True):
        entries = sorted(summary["sobol"][name].items(), key=lambda item: item[1]["total"] or item[1]["first"])[-count:]
        for order, shift, colour, text in (("first", 0.2, BLUE, "first order"), ("total", -0.2, SKY, "total")):
            rows = [
                (place + shift, entry[order], *entry[f"{order}_interval"])
                for place, (_, entry) in enumerate(entries)
                if entry[order] is not None
            ]
            places, values, low, high = np.array(rows).T
            axes.barh(
                places, values, 0.38, xerr=[values - low, high - values], color=colour, label=text, error_kw={"lw": 0.8}
            )
        before = summary.get("prior", {}).get("sobol", {}).get(name, {})
        if earlier := [(before[key]["first"], place + 0.2) for place, (key, _) in enumerate(entries) if key in before]:
            axes.plot(
                *zip(*earlier, strict=True), "|", color=ORANGE, ms=11, mew=2.5, label="first order before the tests"
            )
        kinds = {key: " (e)" for key, one in summary["inputs"].items() if one["kind"] == "epistemic"}
        names = [
            f"{key.count('+') + 1} inputs together"
            if len(key) > 36 and "+" in key
            else short(key, 36) + kinds.get(key, "")
            for key, _ in entries
        ]
        axes.set_yticks(range(len(entries)), names)
        axes.set(xlabel=f"Share of the variance of {short(name, 30)}", xlim=(0, None))
    shared_legend(figure)
    return figure


def sobol_along(summary: Summary, data: Any) -> Figure | None:
    def varies(block: Summary) -> bool:
        return any(
            np.ptp([value for value in values if value is not None]) > 0.03 for values in block["total"].values()
        )

    blocks = {name: block for name, block in summary.get("sobol_along", {}).items() if varies(block)}
    if not blocks:
        return None
    figure, all_axes = panels(min(len(blocks), 4), height=2.2, across=1)
    for axes, (name, block) in zip(all_axes, blocks.items(), strict=False):
        totals = {key: np.array(values, dtype=float) for key, values in block["total"].items()}
        leading = sorted(totals, key=lambda key: -np.nanmax(totals[key]))[:5]
        lines = [
            axes.plot(block["at"], totals[key], color=SERIES[place], marker="osv^D"[place], ms=3)[0]
            for place, key in enumerate(leading)
        ]
        axes.legend(lines, [short(key, 28) for key in leading], fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
        axes.set(
            xlabel="Operating time (h)" if block["against"] == "time" else "Point",
            ylabel="Total index",
            title=short(name),
            ylim=(0, 1.02),
        )
    return figure


def posterior(summary: Summary, data: Any) -> Figure | None:
    draws, priors = by_role(data, "posterior"), by_role(data, "prior_input")
    if not draws:
        return None
    figure, all_axes = panels(len(draws), height=2.2)
    for axes, (name, after) in zip(all_axes, draws.items(), strict=False):
        before = priors[name].values
        low, high = np.quantile(after.values, [0.001, 0.999])
        wide = min(low, np.quantile(before, 0.002)), max(high, np.quantile(before, 0.998))
        # A posterior far narrower than its prior is shown on its own scale.
        ends = (2 * low - high, 2 * high - low) if 0 < high - low < 0.08 * (wide[1] - wide[0]) else wide
        for values, style in (
            (before, {"color": ORANGE, "ls": "--", "label": "prior"}),
            (after.values, {"color": BLUE, "fill": True, "alpha": 0.6, "label": "posterior"}),
        ):
            counts, edges = np.histogram(values, 30, ends)
            axes.stairs(counts / len(values), edges, **style)
        axes.set(xlabel=label(name, after.attrs["units"]), yticks=[])
        axes.spines["left"].set_visible(False)
    shared_legend(figure)
    return figure


def tests(summary: Summary, data: Any) -> Figure | None:
    measured = by_role(data, "measured")
    if not measured:
        return None
    figure, all_axes = panels(len(measured), height=2.7, across=2)
    for axes, (number, values) in zip(all_axes, measured.items(), strict=False):
        at, band, units, held = (
            by_role(data, role)[number] for role in ("measured_at", "predicted", "measured_unit", "held_out")
        )
        x, (low, median, high), many = at.values, band.values, at.size > 500
        for unit in np.unique(units.values):
            rows = np.flatnonzero(units.values == unit)
            rows = rows[np.argsort(x[rows], kind="stable")]
            if len(rows) > 3 and (np.diff(x[rows]) > 0).all():
                axes.fill_between(
                    x[rows],
                    low[rows],
                    high[rows],
                    color=BLUE,
                    alpha=0.2,
                    lw=0,
                    label="predicted, 95 %",
                    rasterized=many,
                )
                axes.plot(x[rows], median[rows], color=BLUE, lw=1, rasterized=many)
            else:
                axes.vlines(
                    x[rows],
                    low[rows],
                    high[rows],
                    color=BLUE,
                    alpha=0.3,
                    lw=9,
                    label="predicted, 95 %",
                    rasterized=many,
                )
                axes.plot(x[rows], median[rows], "_", color=BLUE, ms=9, rasterized=many)
        for kept, marker, colour, text in (
            (~held.values, "o", "black", "measured"),
            (held.values, "s", RED, "held out"),
        ):
            if kept.any():
                axes.plot(x[kept], values.values[kept], marker, ms=3.5, color=colour, label=text, rasterized=many)
        axes.set(
            title=short(values.attrs["test"]),
            ylabel=label(values.attrs["of"], values.attrs["units"]),
            xlabel=label(at.attrs["of"], at.attrs["units"]),
        )
        if np.ptp(x) == 0:
            axes.set_xticks(x[:1])
        plain_ticks(axes.xaxis)
    shared_legend(figure)
    return figure


def outputs(summary: Summary, data: Any) -> Figure | None:
    def varies(name: str) -> bool:
        found = summary["outputs"][name]
        return not np.isclose(found["p01"] or 0, found["p99"] or 0, rtol=1e-6, atol=0)

    samples = {name: v for name, v in by_role(data, "output").items() if varies(name)}
    profiles = by_role(data, "profile")
    if not samples and not profiles:
        return None
    figure, all_axes = panels(len(samples) + len(profiles), height=2.2)
    for axes, (name, variable) in zip(all_axes, (profiles | samples).items(), strict=False):
        text, values = label(name, variable.attrs["units"]), variable.values
        if name in profiles:
            points = np.arange(1, values.shape[1] + 1)
            axes.fill_between(points, values[0], values[2], color=BLUE, alpha=0.2, lw=0)
            axes.plot(points, values[1], color=BLUE)
            axes.set(xlabel="Point along the profile", title=text)
        elif (values := values[np.isfinite(values)]).size:
            low, high = np.quantile(values, [0.001, 0.999])
            edges = np.linspace(low, max(high, low + 1e-9 * abs(low) + 1e-300), 41)
            axes.stairs(100 * np.histogram(values, edges)[0] / len(values), edges, color=BLUE, fill=True, alpha=0.6)
            axes.set(xlabel=text, ylabel="Share (%)")
            plain_ticks(axes.xaxis)
    return figure


def surrogates(summary: Summary, data: Any) -> Figure | None:
    runs = {
        name: v for name, v in by_role(data, "run_output").items() if summary["surrogates"][name]["kind"] != "constant"
    }
    if not runs:
        return None
    figure, all_axes = panels(len(runs), height=2.7)
    for axes, (name, variable) in zip(all_axes, runs.items(), strict=False):
        simulated, predicted = variable.values.ravel(), by_role(data, "run_predicted")[name].values.ravel()
        ends = [simulated.min(), simulated.max()]
        axes.plot(ends, ends, color=GREY, lw=0.8)
        axes.plot(simulated, predicted, "o", ms=2.5, color=BLUE, alpha=0.7, rasterized=simulated.size > 300)
        axes.set(title=label(name, variable.attrs["units"]), xlabel="Simulator", ylabel="Surface, run held out")
        plain_ticks(axes.xaxis)
        plain_ticks(axes.yaxis)
        if ends[0] > 0 and predicted.min() > 0 and ends[1] > 100 * ends[0]:
            axes.set(xscale="log", yscale="log")
            log_ticks(axes.xaxis, 3)
            log_ticks(axes.yaxis, 3)
    return figure
