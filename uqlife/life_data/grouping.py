"""Groups nearly equal times of a very large sample, so that its fit takes a second rather than minutes."""

import numpy as np

from uqlife.arrays import Array

MOST_UNGROUPED = 20_000  # different rows
_GROUPS = 2000  # of equal width in log time. The error is of second order, and leaves six digits of the fit
_KEPT_EARLIEST = 200  # times, on which a threshold depends


def grouped(lower: Array, upper: Array, count: Array) -> tuple[Array, Array, Array]:
    """Return fewer rows that have nearly the same likelihood. Intervals are left as they are."""
    exact, survived = lower == upper, np.isinf(upper)
    left = (lower == 0) & ~survived
    others = ~(exact | survived | left)
    failures, failure_count = _groups(lower[exact], count[exact])
    survivals, survival_count = _groups(lower[survived], count[survived])
    findings, finding_count = _groups(upper[left], count[left])
    return (
        np.r_[failures, survivals, np.zeros(len(findings)), lower[others]],
        np.r_[failures, np.full(len(survivals), np.inf), findings, upper[others]],
        np.r_[failure_count, survival_count, finding_count, count[others]],
    )


def _groups(times: Array, count: Array) -> tuple[Array, Array]:
    """Put the units of each group at their geometric mean. The times are different, and in rising order."""
    if len(times) <= _GROUPS:
        return times, count
    logs, weights = np.log(times[_KEPT_EARLIEST:]), count[_KEPT_EARLIEST:]
    group = ((logs - logs[0]) * (_GROUPS / (np.ptp(logs) or 1))).astype(int)
    totals, sums = np.bincount(group, weights), np.bincount(group, weights * logs)
    means = np.exp(sums[totals > 0] / totals[totals > 0])
    return np.r_[times[:_KEPT_EARLIEST], means], np.r_[count[:_KEPT_EARLIEST], totals[totals > 0]]
