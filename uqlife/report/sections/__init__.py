"""The sections of the report."""

from importlib import import_module

from uqlife.report.section import ReportSection

# Each is a module of this package that defines SECTION. They stand in the order of the page.
_NAMES = (
    "reliability",
    "mission",
    "wear",
    "failure_modes",
    "life",
    "sensitivity",
    "calibration",
    "outputs",
    "surfaces",
    "inputs",
    "files",
    "runs",
    "provenance",
)

SECTIONS: list[ReportSection] = [import_module(f"{__name__}.{name}").SECTION for name in _NAMES]
