"""Numbers, statistics and warnings as every JSON document spells them."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from uqlife.errors import Caveat

if TYPE_CHECKING:  # the command line's help imports this module, and should not wait for numpy
    from uqlife.runs.campaign import Runs
    from uqlife.statistics import Statistics

Document = dict[str, Any]


def plain(value: Any) -> Any:
    """Return JSON's own types, with null for any number that is not finite."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if hasattr(value, "dtype") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def statistics_keys(statistics: "Statistics") -> Document:
    def numbers(of: "Statistics") -> Document:
        return {"mean": of.mean, "std": of.std, **{f"p{share:02d}": value for share, value in of.percentiles.items()}}

    keys = numbers(statistics) | {"unit": statistics.unit}
    return keys | {"errors": numbers(statistics.errors)} if statistics.errors else keys


def warning_keys(caveats: Iterable[Caveat]) -> Document:
    return {"warnings": [{"code": caveat.code, "message": caveat.message} for caveat in dict.fromkeys(caveats)]}


def run_counts(runs: "Runs") -> Document:
    total = len(runs.all)
    return {"total": total, "new": runs.new, "reused": total - runs.new, "failed": total - len(runs.good)}
