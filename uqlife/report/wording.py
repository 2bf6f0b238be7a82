"""The sentences in which the terminal and the report state a result. They are made from the summary alone."""

import math

from uqlife.report.json_values import Document

_NEGLIGIBLE = 0.02  # a narrowing that cannot be told from its estimate's own noise


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "undetermined"
    if 1000 <= abs(value) < 1e9:
        return f"{float(f'{value:.{digits}g}'):,.0f}"
    return f"{value:.{digits}g}"


def amount(value: float | None, unit: str | None, digits: int = 4) -> str:
    return f"{number(value, digits)} {unit or ''}".strip() if value is not None else number(None)


def probability(value: float | None) -> str:
    """Write a reliability with two digits of its risk, rounded down, so that it never looks better than it is."""
    if value is None:
        return number(None)
    if value > 1 - 1e-8:
        return "above 0.99999999"
    if value <= 0:
        return "0"
    places = max(3, 1 - math.floor(math.log10(min(1 - value, max(value, 1e-5)))))
    return f"{math.floor(value * 10**places + 1e-7) / 10**places:.{places}f}"


def figure(block: Document, key: str) -> str:
    """Write a reliability, saying so if no failure was seen and it is only known to be that high."""
    text, is_floor = (
        probability(block[key]),
        block["failure_probability_is_bound" if key == "mean" else "lower_bound_is_floor"],
    )
    return f"at least {text}" if is_floor and not text.startswith("above") else text


def percent(share: float, signed: bool = False) -> str:
    return f"{100 * share:{'+' if signed else ''}.{0 if abs(share) >= 0.095 or signed else 1}f} %"


def confidence(block: Document) -> str:
    return f"{100 * block['confidence']:g} % confidence"


def _down(value: float) -> float:
    """Round to three digits, never upwards."""
    step = 10 ** (math.floor(math.log10(value)) - 2) if value > 0 else 1
    return math.floor(value / step + 1e-9) * step


def _over(block: Document) -> str:
    return f" over {amount(block['duration'], 'h', 6)}" if block["duration"] else ""


def verdict(summary: Document) -> str:
    if block := summary.get("requirement"):
        word = "MET" if block["met"] else "NOT MET" if block["settled"] else "NOT SHOWN TO BE MET"
        stretched = f" ({block['factor']:g} x the mission)" if block["factor"] != 1 else ""
        how = f"at {confidence(block)}" if block["judged_by"] == "lower_bound" else "on average"
        region = block.get("if_region_failed")
        unknown = f", or {probability(region)} if units fail where the simulator did" if region is not None else ""
        return (
            f"Requirement {word}: reliability{_over(block)}{stretched} is {figure(block, block['judged_by'])} "
            f"{how}{unknown}, against {block['reliability']} required."
        )
    if block := summary.get("reliability"):
        return f"Reliability{_over(block)} is {_reliability(block)}. No requirement was given."
    if "life" in summary:
        return f"Life: {_spread(summary['life'])}. No mission was given."
    return "No failure is defined, so there is no verdict."


def _reliability(block: Document) -> str:
    mean, bound = figure(block, "mean"), figure(block, "lower_bound")
    return mean if mean == bound else f"{mean} on average, and {bound} at {confidence(block)}"


def _spread(block: Document) -> str:
    if block["p50"] is None and block.get("horizon"):
        return f"median beyond {amount(block['horizon'], 'h')}" + (
            f", 1 % fail by {amount(block['p01'], 'h', 3)}" if block["p01"] is not None else ""
        )
    low, median, high = (number(block[key], 3 if block["unit"] == "h" else 4) for key in ("p05", "p50", "p95"))
    unit = f" {block['unit'] or ''}".rstrip()
    return f"median {median}{unit} (5-95 %: {low} to {high})"


def main_target(summary: Document) -> str | None:
    """Return the Sobol target that says most about the result."""
    sobol = summary.get("sobol", {})
    return next((name for name in ("log_life", "life", "failure") if name in sobol), next(iter(sobol), None))


def advice(summary: Document) -> str | None:
    """Return what to measure next, in one sentence."""
    if not (block := summary.get("next_test")):
        return None
    best = block["candidates"][0]
    if best["narrowing"] < _NEGLIGIBLE:
        return "None of the candidate tests is expected to narrow what is unknown about the life."
    chance = ""
    if best["chance_met"] is not None:
        share = "over 99 %" if best["chance_met"] > 0.99 else percent(best["chance_met"])
        chance = f", and the chance that the requirement is met afterwards is {share}"
    narrowing = f"it should narrow the life's epistemic uncertainty by {percent(best['narrowing'])}"
    return f'"{best["name"]}" gives most for its cost: {narrowing}{chance}.'


def key_lines(summary: Document) -> list[tuple[str, str]]:
    """Return the few labelled lines that follow the verdict."""
    lines = []
    requirement, life = summary.get("requirement"), summary.get("life")
    if requirement and requirement["margin"] is not None:
        measures = [
            amount(_down(requirement["qualified_life"]), "h", 3),
            *(
                amount(_down(requirement[f"qualified_{name}"]), unit, 3)
                for name, unit in (("throughput", "kg"), ("cycles", "cycles"))
                if f"qualified_{name}" in requirement
            ),
        ]
        margin = percent(math.floor(100 * requirement["margin"]) / 100, signed=True)
        lines.append(("Qualified life", f"{', '.join(measures)}; margin {margin} on the mission"))
    if requirement:
        lines.append(("Reliability", f"{_reliability(summary['reliability'])}{_over(summary['reliability'])}"))
    if life and "nominal" in life:
        before = summary.get("prior", {}).get("life", {}).get("p50")
        lines.append(("Life", _spread(life) + (f"; {amount(before, 'h', 3)} before the tests" if before else "")))
        if "throughput" in life and life["throughput"]["p50"] is not None:
            lines.append(("Throughput", _spread(life["throughput"])))
    if life and len(life["modes"]) > 1 and any(life["modes"].values()):
        ranked = sorted(life["modes"].items(), key=lambda item: -item[1])
        lines.append(("Fails first", ", ".join(f"{name} {percent(share)}" for name, share in ranked[:5])))
    if remaining := summary.get("remaining"):
        lines.append(("Life remaining", f"{_spread(remaining['life'])} after {amount(remaining['elapsed'], 'h')}"))
    for name, other in summary.get("missions", {}).items():
        met = {True: "met; ", False: "not met; ", None: ""}[other.get("requirement", {}).get("met")]
        lines.append((f"Mission {name}", f"{met}{_reliability(other['reliability'])}{_over(other['reliability'])}"))
    if not life:
        lines += [(name, _spread(block)) for name, block in list(summary.get("outputs", {}).items())[:8]]
        lines += [
            (name, f"posterior {_spread(block)}") for name, block in list(summary.get("posterior", {}).items())[:8]
        ]
    if target := main_target(summary):
        alone = [(name, entry) for name, entry in summary["sobol"][target].items() if "+" not in name]
        ranked = sorted(
            alone, key=lambda item: -(item[1]["total"] if item[1]["total"] is not None else item[1]["first"])
        )
        shares = ", ".join(
            f"{name} {percent(entry['first'] if entry['total'] is None else entry['total'])}"
            for name, entry in ranked[:3]
            if entry["distinct_from_zero"]
        )
        lines += [("Driven by", f"{shares} of the variance of {target}")] if shares else []
    if sentence := advice(summary):
        lines.append(("Next test", sentence))
    runs = summary["runs"]
    if runs["total"]:
        worst = min((block["q2"] for block in summary["surrogates"].values() if block["q2"] is not None), default=None)
        q2 = (
            "above 0.99999"
            if worst and worst > 0.99999
            else probability(worst)
            if worst and worst > 0
            else number(worst, 2)
        )
        lines.append(
            ("Simulator runs", f"{runs['total']} ({runs['new']} new, {runs['failed']} failed); lowest Q2 {q2}")
        )
    return lines


def warning_lines(document: Document) -> list[str]:
    return [f"warning [{warning['code']}]: {warning['message']}" for warning in document.get("warnings", [])]
