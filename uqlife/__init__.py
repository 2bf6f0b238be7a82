"""Reliability of electric thrusters from slow wear simulators, a few wear tests and a throttle profile.

The names listed here are the whole public interface. The modules and packages below this one are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uqlife.api.fitted import FittedStudy
    from uqlife.api.life_data import extrapolate, fit_weibull, plan_test
    from uqlife.api.queue import cancel_runs, submit_runs
    from uqlife.api.status import run_status
    from uqlife.api.study import Study, load_study
    from uqlife.errors import InputError, RunError, UqlifeError
    from uqlife.physics.declaration import DeclaredModel, Parameter
    from uqlife.report.answer import Answer
    from uqlife.report.result import Result, load_result
    from uqlife.resources import init_study, list_studies

__all__ = [
    "Answer",
    "DeclaredModel",
    "FittedStudy",
    "InputError",
    "Parameter",
    "Result",
    "RunError",
    "Study",
    "UqlifeError",
    "cancel_runs",
    "extrapolate",
    "fit_weibull",
    "init_study",
    "list_studies",
    "load_result",
    "load_study",
    "plan_test",
    "run_status",
    "submit_runs",
]

# Each is imported when first used, so that the command line's help and the worker processes start at once.
_HOMES = {
    "api.fitted": ("FittedStudy",),
    "physics.declaration": ("DeclaredModel", "Parameter"),
    "api.study": ("Study", "load_study"),
    "errors": ("InputError", "RunError", "UqlifeError"),
    "api.life_data": ("extrapolate", "fit_weibull", "plan_test"),
    "report.answer": ("Answer",),
    "report.result": ("Result", "load_result"),
    "resources": ("init_study", "list_studies"),
    "api.status": ("run_status",),
    "api.queue": ("cancel_runs", "submit_runs"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("uqlife")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"uqlife.{module}"), name)
    raise AttributeError(f"module 'uqlife' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
