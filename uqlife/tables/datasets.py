"""Reads netCDF and HDF5 files, with their groups, units and fill values."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uqlife.arrays import Array
from uqlife.errors import InputError, suggest
from uqlife.tables.cells import TEXT, Grid, fold
from uqlife.tables.layout import Request

SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
# What netCDF leaves in a value that was never written, unless the variable names another.
FILL_VALUE = 9.969209968386869e36
_INTEGER_FILLS = {"i2": -32767, "i4": -2147483647, "i8": -9223372036854775806, "u2": 65535, "u4": 4294967295}
_MAX_VALUES = 20_000_000  # of one variable, which is as many as a surface of profiles takes


@dataclass(frozen=True)
class Variable:
    path: str
    shape: tuple[int, ...]
    dimensions: tuple[str, ...]  # named after their lengths, where the file has no names for them
    attributes: Mapping[str, Any]
    load: Callable[[], Any]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def unit(self) -> str | None:
        written = next(
            (self.attributes[key] for key in ("units", "unit", "Units", "Unit") if key in self.attributes), ""
        )
        return "".join(map(_text, np.ravel(written).tolist())).strip() or None

    def values(self, file: Path) -> Any:
        """Return text as it is, and numbers unpacked, with NaN for those that the file marks as missing."""
        if np.prod(self.shape, dtype=float) > _MAX_VALUES:
            raise InputError(f"{file}: {self.path!r} is above the limit of {_MAX_VALUES:,} values")
        raw, attributes = np.asarray(self.load()), self.attributes
        if raw.dtype.kind not in "fiub":
            return np.array([_text(value).strip() for value in raw.ravel().tolist()], dtype=TEXT).reshape(raw.shape)
        fills = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
        fills += [] if "_FillValue" in attributes else [_INTEGER_FILLS.get(raw.dtype.str[1:], FILL_VALUE)]
        missing = np.zeros(raw.shape, dtype=bool)
        for fill in fills:
            missing |= np.isin(raw, np.ravel(fill).astype(raw.dtype if raw.dtype.itemsize > 2 else float))
        low, high = attributes.get(
            "valid_range", (attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf))
        )
        scale, offset = (np.ravel(attributes.get(*pair))[0] for pair in (("scale_factor", 1), ("add_offset", 0)))
        return np.where(missing | (raw < low) | (raw > high), np.nan, raw.astype(float) * scale + offset)


def _text(value: object) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def is_dataset(file: Path) -> bool:
    try:
        with file.open("rb") as opened:
            return opened.read(4) in SIGNATURES
    except OSError:
        return False  # whoever goes on to read it says why


@contextmanager
def _variables(file: Path) -> Iterator[list[Variable]]:
    try:
        with file.open("rb") as opened:
            is_hdf5 = opened.read(4) == SIGNATURES[0]
        if is_hdf5:
            import h5py

            with h5py.File(file, "r") as root:
                yield _hdf5_variables(root)
        else:
            import xarray

            with xarray.open_dataset(file, engine="scipy", decode_times=False, mask_and_scale=False) as data:
                yield [
                    Variable(str(name), one.shape, tuple(map(str, one.dims)), one.attrs, one.to_numpy)
                    for name, one in data.variables.items()
                ]
    except InputError:
        raise
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"{file}: not a readable netCDF or HDF5 file ({str(error).splitlines()[0]})") from None


def _hdf5_variables(root: Any) -> list[Variable]:
    import h5py

    found = []

    def visit(path: str, item: Any) -> None:
        if (
            not isinstance(item, h5py.Dataset)
            or item.shape is None
            or "not a netCDF variable" in _text(item.attrs.get("NAME"))
        ):
            return
        scales = [axis[0].name if len(axis) else item.name if item.is_scale else "" for axis in item.dims]
        dimensions = tuple(
            scale.rpartition("/")[2] or str(size) for scale, size in zip(scales, item.shape, strict=True)
        )
        if item.dtype.names:  # a table, whose fields are its columns
            for name in item.dtype.names:
                found.append(Variable(f"{path}/{name}", item.shape, dimensions, {}, partial(item.__getitem__, name)))
        else:
            found.append(Variable(path, item.shape, dimensions, item.attrs, partial(item.__getitem__, ())))

    root.visititems(visit)
    return found


def read_variable(file: Path, name: str) -> tuple[Array, str | None]:
    """Return one variable and its unit. Its groups, as in "wall/rate", may be left out if no other has its name."""
    with _variables(file) as variables:
        paths = (name.strip("/"), name.replace(".", "/"))
        fitting = [one for one in variables if one.path in paths] or [one for one in variables if one.name == name]
        if len(fitting) > 1:
            raise InputError(f"{file}: {fitting[0].path!r} and {fitting[1].path!r} are both {name!r}; give the group")
        if not fitting:
            raise InputError(f"{file}: has no {name!r}; {suggest(name, [one.path for one in variables])}")
        values = fitting[0].values(file)
        if values.dtype == TEXT:
            raise InputError(f"{file}: {fitting[0].path!r} holds no numbers")
        return np.atleast_1d(values.squeeze()), fitting[0].unit


def read_dataset(request: Request) -> Grid:
    """Return the variables as columns, along the dimension that most of the wanted ones have."""
    file, names = request.path, {fold(name.strip("/")) for name in request.wanted}
    with _variables(file) as variables:
        wanted = {one.path for one in variables if {fold(one.path), fold(one.name)} & names}
        series = [one for one in variables if len(one.shape) == 1]
        series = [one for one in series if one.path in wanted] or series
        if not series:
            raise InputError(f"{file}: no variable is a list of values, one for each row")
        (along, count), _ = Counter((one.dimensions[0], one.shape[0]) for one in series).most_common(1)[0]
        variables = [one for one in variables if one.path in wanted or one.dimensions != (one.name,)]
        request.check_size(count, len(variables))
        cells, arrays = np.empty((count, len(variables)), dtype=TEXT), {}
        for column, one in enumerate(variables):
            fits = not one.shape or (along in one.dimensions and len(one.shape) <= 2)
            if one.path in wanted and not fits:
                raise InputError(f"{file}: {one.path!r} must hold numbers along {along!r}")
            if one.path in wanted or one.dimensions == (along,):
                values = one.values(file)
                values = np.moveaxis(values, one.dimensions.index(along), 0) if one.shape else np.repeat(values, count)
                if len(values) != count or (values.dtype == TEXT and values.ndim > 1):
                    raise InputError(f"{file}: {one.path!r} must hold {count} numbers along {along!r}")
                if values.dtype == TEXT:
                    cells[:, column] = values
                else:
                    arrays[column] = values
        return Grid(
            [one.path for one in variables],
            cells,
            np.arange(count) + 1,
            arrays=arrays,
            units={column: one.unit for column, one in enumerate(variables) if one.unit},
            names={column: one.name for column, one in enumerate(variables)},
            row_word="entry",
        )
