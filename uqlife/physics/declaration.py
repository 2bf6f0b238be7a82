"""How a model declares its names, units, defaults and ranges of validity."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Parameter:
    """One argument of a declared model.

    Attributes:
        default: its value where the study gives none; None if the study must.
        unit: in which the function takes it, whatever unit the study uses; "" for a pure number, None for text.
        meaning: a few words for the reader.
        valid: the lowest and highest value at which the model holds. A study that goes beyond them is warned.
        choices: the values that a text may take.
    """

    default: float | str | None = None
    unit: str | None = None
    meaning: str = ""
    valid: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class DeclaredModel:
    """A function with its units, defaults and ranges of validity. A study's ``python`` key takes one.

    Attributes:
        function: takes its arguments by keyword, and returns a dict of numbers or of profiles of fixed length.
            A case with no valid answer raises an exception that says why.
        parameters: by name. An argument that is left out here is taken as the function's signature has it.
        outputs: the unit of each; if empty, the outputs are those that the first run gives.
        vectorized: the function takes and returns arrays with one row per case.
        plot: takes the same keywords and returns a matplotlib figure, for ``simulate --plot``.
        summary: one line that says what is modelled.
    """

    function: Callable[..., Mapping[str, Any]]
    _: KW_ONLY
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    outputs: Mapping[str, str] = field(default_factory=dict)
    vectorized: bool = False
    plot: Callable[..., Any] | None = None
    summary: str = ""

    def __call__(self, **arguments: Any) -> Mapping[str, Any]:
        """Call the function, with the declared defaults for whatever is not given."""
        defaults = {name: one.default for name, one in self.parameters.items() if one.default is not None}
        return self.function(**(defaults | arguments))
