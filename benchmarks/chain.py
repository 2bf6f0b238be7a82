"""Whole commands, from nothing: python benchmarks/chain.py [STUDY ...]"""

import sys
import tempfile

from timing import heading, measured, row


def main(studies: list[str]) -> None:
    heading()
    seconds = min(measured("-m", "uqlife", "--help")[0] for _ in range(5))
    row("`uqlife --help`", f"{seconds:.2f} s", "0.4 s", seconds < 0.4)
    for name in studies:
        with tempfile.TemporaryDirectory() as out:
            seconds, memory, _ = measured("-m", "uqlife", "run", name, "--out", out)
        row(f"`uqlife run {name}`", f"{seconds:.0f} s, {memory:.0f} MB", "30 s, 1 GB", seconds < 30 and memory < 1000)


if __name__ == "__main__":
    main(sys.argv[1:] or ["nstar-accel-grid"])
