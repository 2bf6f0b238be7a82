"""The state of a results folder."""

from pathlib import Path
from typing import Any

from uqlife.report.documents import status_document
from uqlife.runs.status import read_status


def run_status(folder: str | Path) -> dict[str, Any]:
    """Return how many of the latest study's runs are done, failed and pending, and why each failure failed.

    If the folder has used a batch queue, ``queue`` lists its jobs there.
    """
    return status_document(read_status(Path(folder)))
