"""Writes a study's results, and hands them back without any analysis for as long as nothing behind them changes."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from uqlife.emulation.direct import DirectModel
from uqlife.emulation.fitting import FOLDER
from uqlife.emulation.training import TrainingSet
from uqlife.errors import InputError, RunError
from uqlife.files import replacing
from uqlife.report.json_values import run_counts
from uqlife.report.page import draw_images, render
from uqlife.report.result import ARRAYS, REPORT, SUMMARY, Result, load_result
from uqlife.report.sections.provenance import versions
from uqlife.simulators.identity import digest, package_digest
from uqlife.workers import Workers

FILE = "analysis.json"  # what the results were made from, and the report's figures


class StoredResult:
    def __init__(self, training: TrainingSet, folder: Path) -> None:
        self._folder, self._runs = folder, training.runs + training.low_fidelity_runs
        self._identity = _identity(training)

    def load(self) -> Result | None:
        """Return the folder's result if it is this study's and is as it was written. Its counts of runs are today's."""
        try:
            record = json.loads((self._folder / FILE).read_text(encoding="utf-8"))
            if record["identity"] != self._identity or record["files"] != self._file_hashes():
                return None
            result, images, seconds = load_result(self._folder), record["images"], record["seconds"]
        except (OSError, ValueError, KeyError, TypeError, InputError):
            return None
        result = replace(result, summary=result.summary | {"runs": run_counts(self._runs)})
        self._write(result, images, seconds)
        return result

    def save(self, result: Result, seconds: Mapping[str, float], workers: Workers) -> None:
        self._write(result, draw_images(result.summary, result.data, workers), seconds, with_arrays=True)

    def _write(
        self, result: Result, images: Mapping[str, str], seconds: Mapping[str, float], *, with_arrays: bool = False
    ) -> None:
        """Write every file before any takes its place, so that a failure leaves the last set whole."""
        contents = {
            SUMMARY: (json.dumps(result.summary, indent=2, allow_nan=False) + "\n").encode(),
            REPORT: render(result.summary, images, seconds).encode(),
        }
        if with_arrays:  # HDF5 does not survive a full disk cleanly, so it writes to memory
            contents[ARRAYS] = bytes(result.data.to_netcdf(engine="h5netcdf"))
        try:
            with ExitStack() as files:
                for name, content in contents.items():
                    files.enter_context(replacing(self._folder / name)).write_bytes(content)
        except OSError as error:
            raise RunError(f"{self._folder}: the results could not be written ({error}). The runs are safe.") from error
        record = {"identity": self._identity, "files": self._file_hashes(), "seconds": seconds, "images": images}
        with suppress(OSError), replacing(self._folder / FILE) as scratch:  # without it the analysis is only repeated
            scratch.write_text(json.dumps(record), encoding="utf-8")

    def _file_hashes(self) -> dict[str, str]:
        files = [self._folder / SUMMARY, self._folder / ARRAYS, *sorted((self._folder / FOLDER).glob("*"))]
        return {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()}


def _identity(training: TrainingSet) -> str:
    """Return a hash of all that a result depends on: the study and its files as read, the runs, and the code."""
    study, simulator = training.study, training.bound.simulator
    runs = [
        [[[run.inputs, run.outputs, run.reason] for run in part.all], sorted(part.other_servers)]
        for part in (training.runs, training.low_fidelity_runs)
    ]
    called = DirectModel(simulator.as_model(), study).behaviour if study.surrogate.kind == "none" else None
    written = (study.source, study.surrogate, study.requirement, study.caveats, study.files, training.caveats)
    code = [package_digest("uqlife"), package_digest("surrogates"), versions()]
    table = getattr(study.model, "table", None)
    return digest(study.fingerprint(), repr((written, training.axes, table)), runs, called, code)
