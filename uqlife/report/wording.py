"""The sentences in which the terminal and the report state a result. They are made from the summary alone."""

import math

from uqlife.report.json_values import Document

# A narrowing, and a chance of changing the verdict, that cannot be told from their estimates' own noise.
_NEGLIGIBLE, _DECIDING = 0.02, 0.05

_VAGUE = 0.1  # an error of a reliability, beyond which it says too little even to bound it


def supported(value: float | None, error: float | None, digits: int) -> int:
    """Return at most so many significant digits, and none beyond the first of the error."""
    if not value or not error:
        return digits
    return max(1, min(digits, math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1))


def number(value: float | None, digits: int = 4, error: float | None = None) -> str:
    if value is None:
        return "undetermined"
    rounded = float(f"{value:.{supported(value, error, digits)}g}")
    return f"{rounded:,.0f}" if min(1000, 10**digits) <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def amount(value: float | None, unit: str | None, digits: int = 4, error: float | None = None) -> str:
    return f"{number(value, digits, error)} {unit or ''}".strip() if value is not None else number(None)


def statistic(block: Document, key: str, digits: int = 4) -> str:
    """Write one statistic of a sample, to the digits that its sampling error supports."""
    return number(block[key], digits, block.get("errors", {}).get(key))


def probability(value: float | None, error: float | None = None) -> str:
    """Write a reliability with up to two digits of its risk, rounded down, so that it never looks better than it is."""
    if value is None:
        return number(None)
    if error and max(3 * (1 - value), 1e-8) < error < _VAGUE:  # not even the order of its risk is known
        return f"above {probability(value - 2 * error, error)}"
    if value > 1 - 1e-8:
        return "above 0.99999999"
    if value <= 0:
        return "0"
    first = -math.floor(math.log10(min(1 - value, max(value, 1e-5))))
    places = max(3, first + 1)
    if error:
        places = 1 if error >= _VAGUE else max(first, min(places, -math.floor(math.log10(error))))
    return f"{math.floor(value * 10**places + 1e-7) / 10**places:.{places}f}"


def figure(block: Document, key: str) -> str:
    """Write a reliability, saying so if no failure was seen and it is only known to be that high."""
    text = probability(block[key], block[f"{key}_error"])
    is_floor = block["failure_probability_is_bound" if key == "mean" else "lower_bound_is_floor"]
    return f"at least {text}" if is_floor and not text.startswith("above") else text


def percent(share: float, signed: bool = False) -> str:
    return f"{100 * share:{'+' if signed else ''}.{0 if abs(share) >= 0.095 or signed else 1}f} %"


def confidence(block: Document) -> str:
    return f"{100 * block['confidence']:g} % confidence"


def _down(value: float, relative_error: float) -> float:
    """Round to three digits, or to fewer if the error supports no more; never upwards."""
    if value <= 0:
        return 0.0
    step = 10 ** (math.floor(math.log10(value)) + 1 - supported(value, value * relative_error, 3))
    return math.floor(value / step + 1e-9) * step


def margin(requirement: Document) -> str:
    step = 10 ** math.floor(math.log10(max(requirement["margin_error"] or 0.0, 0.01)))
    return percent(max(-1.0, math.floor(requirement["margin"] / step + 1e-9) * step), signed=True)


def outcome(requirement: Document) -> str:
    """Return the verdict; a stored summary from before there was one has only the arithmetic."""
    by_numbers = "met" if requirement["met"] else "not_met" if requirement["settled"] else "not_demonstrated"
    return requirement.get("verdict", by_numbers)


def _over(block: Document) -> str:
    return f" over {amount(block['duration'], 'h', 6)}" if block["duration"] else ""


def verdict(summary: Document) -> str:
    if block := summary.get("requirement"):
        word = outcome(block).replace("_", " ").upper()
        stretched = f" ({block['factor']:g} x the mission)" if block["factor"] != 1 else ""
        how = f"at {confidence(block)}" if block["judged_by"] == "lower_bound" else "on average"
        region = block.get("if_region_failed")
        unknown = f", or {probability(region)} if units fail where the simulator did" if region is not None else ""
        doubts = f" Open: {', '.join(block['open'])}." if block.get("open") else ""
        waived = f" Waived: {', '.join(block['waived'])}." if block.get("waived") else ""
        return (
            f"Requirement {word}: reliability{_over(block)}{stretched} is {figure(block, block['judged_by'])} "
            f"{how}{unknown}, against {block['reliability']} required.{doubts}{waived}"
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
            f", 1 % fail by {statistic(block, 'p01', 3)} h" if block["p01"] is not None else ""
        )
    low, median, high = (statistic(block, key, 3 if block["unit"] == "h" else 4) for key in ("p05", "p50", "p95"))
    unit = f" {block['unit'] or ''}".rstrip()
    return f"median {median}{unit} (5-95 %: {low} to {high})"


def dates(block: Document) -> str:
    low, median, high = (block[key] or "beyond the horizon" for key in ("p05", "p50", "p95"))
    return f"median {median} (5-95 %: {low} to {high})"


def changes(summary: Document) -> str:
    values = (
        f"{name} = {one['value'] if isinstance(one['value'], str) else amount(one['value'], one['unit'], 6)}"
        for name, one in summary["set"].items()
    )
    return ", ".join(values) + ("; the tested units stay as the study describes them" if "posterior" in summary else "")


def main_target(summary: Document) -> str | None:
    """Return the Sobol target that says most about the result."""
    sobol = summary.get("sobol", {})
    return next((name for name in ("log_life", "life", "failure") if name in sobol), next(iter(sobol), None))


def _leading_inputs(indices: Document) -> str:
    """Write the three largest Sobol indices, to the digits that the widest of their intervals supports."""
    orders = {name: "first" if one["total"] is None else "total" for name, one in indices.items() if "+" not in name}
    ranked = sorted(orders, key=lambda name: -indices[name][orders[name]])[:3]
    shown = [name for name in ranked if indices[name]["distinct_from_zero"]]
    intervals = [indices[name][f"{orders[name]}_interval"] for name in shown]
    error = 100 * max(((high - low) / 4 for low, high in intervals), default=0.0)  # an interval spans four errors
    return ", ".join(f"{name} {number(100 * indices[name][orders[name]], 2, error)} %" for name in shown)


def chance(share: float | None) -> str:
    """Write a share that a few hundred outcomes gave."""
    if share is None:
        return "\u2013"
    return "over 99 %" if share > 0.99 else f"{100 * share:.0f} %"


def advice(summary: Document) -> str | None:
    """Return what to measure next, in one sentence."""
    if not (block := summary.get("next_test")):
        return None
    best = block["candidates"][0]
    narrowing, name = best.get("low_life_narrowing", best["narrowing"]), f'"{best["name"]}" gives most for its cost'
    afterwards = f"the chance that the requirement is met afterwards is {chance(best['chance_met'])}"
    if (best.get("chance_of_change") or 0.0) >= _DECIDING:
        return f"{name}, as it could change the verdict: {afterwards}."
    if narrowing < _NEGLIGIBLE:
        return "None of the candidate tests is expected to narrow what is unknown about the life."
    narrows = f"it should narrow the life's epistemic uncertainty by {chance(narrowing)}"
    return f"{name}: {narrows}{'' if best['chance_met'] is None else f', and {afterwards}'}."


def weights(probabilities: Document) -> str:
    return ", ".join(f"{value} {percent(share)}" for value, share in probabilities.items())


def reach(block: Document) -> str:
    """Say how far the judged duration goes beyond the longest test."""
    judged = f"{amount(block['judged_hours'], 'h', 6)} are judged"
    if block["hours_ratio"] is None:
        return f"{judged}, and no test has followed the wear in time"
    hours = f"{judged}: {number(block['hours_ratio'], 2)} times the longest test in hours"
    if block["wear_ratio"] is None:
        return hours + (f"; no test wore {block['quantity']}" if block["quantity"] else "")
    return f"{hours}, and {number(block['wear_ratio'], 2)} times in wear ({block['quantity']})"


def break_even(summary: Document) -> str:
    """Say how fast the untested part may wear; nothing if no part is untested, or there is no margin."""
    block = summary.get("beyond_tests", {})
    if (factor := block.get("break_even")) is None:
        return ""
    if factor == 0:
        return "The requirement is missed however slowly the untested part wears"
    shown = number(_down(factor, max((block["break_even_error"] or 0.0) / factor, 0.01)), 3)
    allowed = "the model with its error" if "model_error" in summary else "the model"
    return f"The verdict flips if the untested part wears {shown} times as fast as {allowed}"


def wider_priors(block: Document) -> str:
    changed = [name for name, one in block["inputs"].items() if not one["survives"]]
    leans = f"; it leans most on {block['leans_on']}" if block["leans_on"] else ""
    if not changed:
        return f"The verdict survives each prior being twice as wide{leans or ', and leans on none'}"
    return f"The verdict changes if the prior of {' or '.join(changed)} is twice as wide{leans * (len(changed) > 1)}"


def _trust_lines(summary: Document) -> list[tuple[str, str]]:
    """Return the lines on what the result leans on besides the tests."""
    lines = [("Beyond the tests", reach(summary["beyond_tests"]))] if "beyond_tests" in summary else []
    lines += [("Break-even", break_even(summary))] if break_even(summary) else []
    lines += [("Priors", wider_priors(summary["wider_priors"]))] if "wider_priors" in summary else []
    if back_tests := summary.get("calibration", {}).get("back_tests"):
        rows = sum(one["rows"] for one in back_tests)
        inside = sum(one["coverage"] * one["rows"] for one in back_tests) / rows
        worst = number(max(one["rms_score"] or math.inf for one in back_tests), 2)
        lines.append(("Back-tests", f"{percent(inside)} of later readings lay in the 95 % band; worst score {worst}"))
    posterior = summary.get("posterior", {})
    return lines + [
        (name, f"posterior {weights(one['probabilities'])}")
        for name, one in posterior.items()
        if "probabilities" in one
    ]


def key_lines(summary: Document) -> list[tuple[str, str]]:
    """Return the few labelled lines that follow the verdict."""
    lines = []
    requirement, life = summary.get("requirement"), summary.get("life")
    if "set" in summary:
        lines.append(("Set", changes(summary)))
    if serial := summary.get("mission", {}).get("serial"):
        lines.append(("Unit", f"{serial}, from its own readings"))
    if requirement and requirement["margin"] is not None:
        error = (requirement["margin_error"] or 0.0) / max(1 + requirement["margin"], 1e-300)
        measures = [
            amount(_down(requirement["qualified_life"], error), "h", 3),
            *(
                amount(_down(requirement[f"qualified_{name}"], error), unit, 3)
                for name, unit in (("throughput", "kg"), ("cycles", "cycles"))
                if f"qualified_{name}" in requirement
            ),
        ]
        lines.append(("Qualified life", f"{', '.join(measures)}; margin {margin(requirement)} on the mission"))
    if requirement:
        lines.append(("Reliability", f"{_reliability(summary['reliability'])}{_over(summary['reliability'])}"))
    if life and "nominal" in life:
        before = summary.get("prior", {}).get("life", {}).get("p50")
        lines.append(("Life", _spread(life) + (f"; {amount(before, 'h', 3)} before the tests" if before else "")))
        if "date" in life and life["date"]["p05"]:
            lines.append(("End of life", dates(life["date"])))
        if "throughput" in life and life["throughput"]["p50"] is not None:
            lines.append(("Throughput", _spread(life["throughput"])))
    if life and len(life["modes"]) > 1 and any(life["modes"].values()):
        ranked = sorted(life["modes"].items(), key=lambda item: -item[1])
        lines.append(("Fails first", ", ".join(f"{name} {percent(share)}" for name, share in ranked[:5])))
    if remaining := summary.get("remaining"):
        lines.append(("Life remaining", f"{_spread(remaining['life'])} after {amount(remaining['elapsed'], 'h')}"))
        if remaining.get("mean_error") is not None:
            to_the_end = _reliability(remaining | {"confidence": summary["reliability"]["confidence"]})
            lines.append(("To the end", f"reliability {to_the_end}"))
    for name, other in summary.get("missions", {}).items():
        met = f"{outcome(other['requirement']).replace('_', ' ')}; " if "requirement" in other else ""
        lines.append((f"Mission {name}", f"{met}{_reliability(other['reliability'])}{_over(other['reliability'])}"))
    if not life:
        lines += [(name, _spread(block)) for name, block in list(summary.get("outputs", {}).items())[:8]]
        lines += [
            (name, f"posterior {_spread(block)}")
            for name, block in list(summary.get("posterior", {}).items())[:8]
            if "probabilities" not in block
        ]
    lines += _trust_lines(summary)
    if (target := main_target(summary)) and (shares := _leading_inputs(summary["sobol"][target])):
        lines.append(("Driven by", f"{shares} of the variance of {target}"))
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
        earlier = f"{runs['earlier']} from earlier designs, " if runs.get("earlier") else ""
        counts = f"{earlier}{runs['new']} new, {runs['failed']} failed"
        lines.append(("Simulator runs", f"{runs['total']} ({counts}); lowest Q2 {q2}"))
    return lines


def warning_lines(document: Document) -> list[str]:
    waived = document.get("requirement", {}).get("waived", {})
    return [
        f"warning [{warning['code']}]: {warning['message']}"
        + (f" Waived: {waived[warning['code']]}" if warning["code"] in waived else "")
        for warning in document.get("warnings", [])
    ]
