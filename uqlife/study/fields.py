"""The types of a study file's values, and the base of its tables."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from uqlife.errors import InputError
from uqlife.numbers import starts_with_number
from uqlife.units import Quantity, check_unit, parse_quantity


def parse_setting(raw: object) -> Quantity | str:
    """Read a quantity, or leave a name as it is."""
    return raw.strip() if isinstance(raw, str) and not starts_with_number(raw) else parse_quantity(raw)


def parse_hours(raw: object) -> float:
    hours = parse_quantity(raw).to("h")
    if hours <= 0:
        raise InputError(f"needs a time above zero; got {raw!r}")
    return hours


def _seconds(raw: object) -> float:
    quantity = parse_quantity(raw)
    if quantity.unit is None or quantity.value <= 0:
        raise InputError(f'needs a time above zero with its unit, such as "90 s" or "2 h"; got {raw!r}')
    return quantity.to("s")


def _whole(raw: object) -> object:
    return int(raw) if isinstance(raw, float) and raw.is_integer() else raw


def _reason(text: str) -> str:
    if not text.strip():
        raise InputError("needs the reason for which this warning does not bear on the verdict")
    return text.strip()


def as_list(raw: object) -> object:
    """Take a tuple or an array, from a study built in Python, for a list."""
    return raw.tolist() if hasattr(raw, "tolist") else list(raw) if isinstance(raw, tuple) else raw


Amount = Annotated[Quantity, PlainValidator(parse_quantity)]
Setting = Annotated[Quantity | str, PlainValidator(parse_setting)]
Hours = Annotated[float, PlainValidator(parse_hours)]
Seconds = Annotated[float, PlainValidator(_seconds)]
Unit = Annotated[str, AfterValidator(check_unit)]
Whole = Annotated[int, BeforeValidator(_whole)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Range = Annotated[list[Amount], BeforeValidator(as_list), Field(min_length=2, max_length=2)]
Entries = Annotated[list[Any], BeforeValidator(as_list)]
Reason = Annotated[str, AfterValidator(_reason)]
Decimal = Literal[".", ","]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


class InputTable(Section):
    unit: Unit | None = None
    source: str | None = None
