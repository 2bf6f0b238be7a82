"""Accuracy per run and speed of the surrogates, beside their peers. Needs the `peers` extra; runs on one thread."""

import argparse
import os
from pathlib import Path


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("accuracy", "speed"), help="speed needs an idle machine; accuracy does not")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the peers' accuracy between runs")
    parser.add_argument("--irsn", type=Path, help="the folder of dataIRSN5D.csv and testIRSN5D.csv, from DiceEval")
    options = parser.parse_args()
    # The libraries read these as they are imported.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1"))
    import accuracy
    import speed

    rows, details = ([], []) if options.only == "speed" else accuracy.measure(options.cache, options.irsn)
    if options.only != "accuracy":
        rows += [row for measure in speed.MEASURES for row in measure()]
    print_table(("Measure", "Target", "Result", "Met"), [(*row, "yes" if met else "**no**") for *row, met in rows])
    if details:
        print_table(("Case and runs", "Error", "Best peer's", "Gain", "Coverage", "Worst seed's"), details)


if __name__ == "__main__":
    main()
