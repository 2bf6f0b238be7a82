"""Tells a table file's format from its content, and hands it to that format's reader."""

from uqlife.errors import InputError
from uqlife.files import decode, read_bytes
from uqlife.tables import workbook
from uqlife.tables.cells import MAX_MEGABYTES, Grid
from uqlife.tables.datasets import is_dataset, read_dataset
from uqlife.tables.delimited import read_delimited, read_headless
from uqlife.tables.layout import Request
from uqlife.tables.tecplot import is_tecplot, read_tecplot


def read_grid(request: Request, header: list[str] | None = None, zone: str | int | None = None) -> Grid:
    if is_dataset(request.path):
        return read_dataset(request)
    raw = read_bytes(request.path, MAX_MEGABYTES)
    if raw.startswith(workbook.SIGNATURES) and not header:
        return workbook.read_workbook(raw, request)
    text = decode(raw, request.path)
    del raw
    if not text or text.isspace():
        raise InputError(f"{request.path}: the file is empty")
    if header:
        return read_headless(text, request, header)
    if is_tecplot(text):
        return read_tecplot(text, request, zone)
    if zone is not None:
        raise InputError(f"{request.path}: has no zones, as it is not a Tecplot file")
    return read_delimited(text, request)
