"""Figures of the mission, the wear, the life and the reliability."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uqlife.arrays import Array
from uqlife.report.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SERIES,
    label,
    log_ticks,
    panels,
    plain_ticks,
    shared_legend,
    short,
)
from uqlife.report.wording import Summary


def by_role(data: Any, role: str) -> dict[str, Any]:
    return {v.attrs["long_name"]: v for v in data.variables.values() if v.attrs.get("role") == role}


def _hours(axes: Axes) -> None:
    axes.set_xlabel("Operating time (h)")
    plain_ticks(axes.xaxis)


def reliability(summary: Summary, data: Any) -> Figure | None:
    if "reliability" not in data:
        return None
    figure, (whole, tail) = panels(2, height=3.3)
    block, requirement, time = summary.get("reliability"), summary.get("requirement"), data["time"].values
    for axes, shown in (
        (whole, lambda curve: np.asarray(curve)),
        (tail, lambda curve: np.maximum(1 - np.asarray(curve), 1e-12)),
    ):
        if "reliability_low" in data and block:
            share = f"{100 * (1 - block['confidence']):g}-{100 * block['confidence']:g} % of what is unknown"
            axes.fill_between(
                time,
                shown(data["reliability_low"]),
                shown(data["reliability_high"]),
                color=BLUE,
                alpha=0.2,
                lw=0,
                label=share,
            )
        axes.plot(time, shown(data["reliability"]), color=BLUE, lw=2, label="mean")
        if "prior_reliability" in data:
            axes.plot(
                data["prior_time"],
                shown(data["prior_reliability"]),
                color=ORANGE,
                ls="--",
                label="mean before the tests",
            )
        if block:
            axes.axvline(block["duration"], color=GREY, lw=0.8, ls=":", label="end of mission")
        if requirement:
            axes.plot(
                requirement["duration"],
                shown(requirement["reliability"]),
                "D",
                color=RED,
                clip_on=False,
                label="requirement",
            )
        axes.set_xlim(0, time[-1])
        _hours(axes)
    whole.set(ylabel="Reliability", ylim=(0, 1.02))
    tail.set(
        ylabel="Probability of failure",
        yscale="log",
        ylim=(min(1e-4, (1 - requirement["reliability"]) / 3 if requirement else 1), 1),
    )
    log_ticks(tail.yaxis, 4)
    shared_legend(figure)
    return figure


def mission(summary: Summary, data: Any) -> Figure | None:
    if "segment_end" not in data or data.sizes["segment"] < 2:
        return None
    levels = list(summary["mission"]["levels"])
    figure, (axes,) = panels(1, height=1.2 + 0.2 * min(len(levels), 20), across=1)
    axes.stairs(
        data["segment_level"].values,
        np.r_[0, data["segment_end"]],
        baseline=None,
        color=BLUE,
        rasterized=data.sizes["segment"] > 500,
    )
    step = -(-len(levels) // 20)
    axes.set_yticks(range(0, len(levels), step), [short(level, 20) for level in levels[::step]])
    axes.set(ylabel="Level", ylim=(-0.5, len(levels) - 0.5))
    _hours(axes)
    return figure


def missions(summary: Summary, data: Any) -> Figure | None:
    curves, times = by_role(data, "mission_reliability"), by_role(data, "mission_time")
    if not curves or "reliability" not in data:
        return None
    figure, (axes,) = panels(1, height=3, across=1)
    lines = axes.plot(data["time"], data["reliability"], color=BLUE, lw=2)
    for place, (name, curve) in enumerate(curves.items(), 1):
        lines += axes.plot(times[name], curve, color=SERIES[place % len(SERIES)], ls=("--", "-.", ":")[place % 3])
    axes.set(ylabel="Mean reliability", ylim=(0, 1.02))
    axes.legend(lines, ["the mission", *map(short, curves)])
    _hours(axes)
    return figure


def wear(summary: Summary, data: Any) -> Figure | None:
    bands = by_role(data, "wear")
    if not bands:
        return None
    figure, all_axes = panels(len(bands), height=3 if len(bands) < 3 else 2.5, across=3 if len(bands) > 1 else 1)
    time = data["wear_time"].values
    for axes, (name, band) in zip(all_axes, bands.items(), strict=False):
        # A unit is not followed past its failure, so the band runs on along its last known edge.
        low, median, high = band.values
        axes.fill_between(
            time,
            _held(low, median, high),
            _held(high, median, low),
            color=BLUE,
            alpha=0.2,
            lw=0,
            label="5-95 % of units",
        )
        axes.plot(time, median, color=BLUE, lw=2, label="median")
        for limit in [limit for limit in by_role(data, "limit").values() if limit.attrs["of"] == name]:
            axes.plot(time, limit.values[1], color=RED, ls="--", label="limit")
            axes.fill_between(time, limit.values[0], limit.values[2], color=RED, alpha=0.15, lw=0)
        for number, measured in by_role(data, "measured").items():
            at = by_role(data, "measured_at")[number]
            if measured.attrs["of"] == name and at.attrs["of"] == "time":
                axes.plot(
                    at,
                    measured,
                    "o",
                    color="black",
                    ms=3,
                    label="tests, on their own profiles",
                    rasterized=at.size > 500,
                )
        axes.axvline(summary["mission"]["duration"], color=GREY, lw=0.8, ls=":", label="end of mission")
        axes.set_ylabel(label(name, band.attrs["units"]))
        _hours(axes)
    shared_legend(figure)
    return figure


def _held(edge: Array, *others: Array) -> Array:
    known = np.flatnonzero(np.isfinite(edge))
    if not known.size:
        return edge
    return np.where(np.isfinite(edge) | ~np.isfinite(others).any(axis=0), edge, edge[known[-1]])


def weibull_paper(axes: Axes, times: Array, shares: Array, **style: Any) -> None:
    axes.plot(times, np.log(-np.log1p(-shares)), **style)


def weibull_axes(axes: Axes, lowest: float) -> None:
    ticks = np.array([share for share in (1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.999) if share >= lowest / 3])
    axes.set_yticks(np.log(-np.log1p(-ticks)), [f"{100 * share:g}" for share in ticks])
    axes.set(xscale="log", ylabel="Failed (%)")
    log_ticks(axes.xaxis, float(np.ptp(np.log10(axes.get_xlim()))))


def life(summary: Summary, data: Any) -> Figure | None:
    if "life" not in data or "nominal" not in summary["life"]:
        return None
    lives = np.sort(data["life"].values[~np.isnan(data["life"].values)])
    ended = lives[np.isfinite(lives) & (lives > 0)]
    if len(ended) < 20 or np.ptp(ended) < 1e-6 * ended[-1]:
        return None
    figure, (density, paper) = panels(2, height=3)
    edges = np.linspace(0, np.quantile(ended, 0.995) * 1.1, 61)
    for name, style in (
        ("life", {"color": BLUE, "fill": True, "alpha": 0.6}),
        ("prior_life", {"color": ORANGE, "ls": "--"}),
    ):
        if name in data:
            shares = np.histogram(np.nan_to_num(data[name].values, nan=-1, posinf=-1), edges)[0] / data[name].size
            density.stairs(100 * shares, edges, label="life" if name == "life" else "before the tests", **style)
    for key, text, line in (("nominal", "nominal", "-"), ("worst_case", "worst case", ":")):
        if summary["life"][key] is not None:
            density.axvline(summary["life"][key], color="black", lw=0.9, ls=line, label=text)
    density.set(xlabel="Life (h)", ylabel="Share of units (%)")
    plain_ticks(density.xaxis)
    shares = -np.expm1(-np.exp(np.linspace(np.log(max(10 / len(lives), 5e-4)), np.log(6.9), 40)))
    times = lives[(shares * len(lives)).astype(int)]
    shown = np.isfinite(times) & (times > 0)
    weibull_paper(paper, times[shown], shares[shown], marker="o", ms=3, ls="", color=BLUE, label="simulated")
    if fit := summary["life"]["weibull"]:
        fitted = fit["threshold"] + fit["scale"] * (-np.log1p(-shares[shown])) ** (1 / fit["shape"])
        weibull_paper(paper, fitted, shares[shown], color=RED, label=f"Weibull, shape {fit['shape']:.3g}")
    weibull_axes(paper, shares[0])
    paper.set_xlabel("Life (h)")
    shared_legend(figure)
    return figure
