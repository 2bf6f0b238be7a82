"""Saving and loading: one zip file of NumPy arrays and a JSON tree that refers to them."""

import dataclasses
import json
import os
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from surrogates._base import Surrogate
from surrogates._estimators import AutoSurrogate, GaussianProcess, PolynomialChaos
from surrogates._expansion import Basis, Expansion
from surrogates._fidelity import Corrected, TwoFidelitySurrogate
from surrogates._kernels import Kernel
from surrogates._kriging import Kriging, Prior
from surrogates._links import Link
from surrogates._profile import Modes, ProfileSurrogate
from surrogates._scaling import Array, Scaling
from surrogates._surfaces import Constant, Linked, Stack

FORMAT = 1
_MANIFEST = "surrogate.json"

# The only types that a file can name. Renaming one, or one of its fields, needs a new format number.
_PARTS = (Basis, Constant, Corrected, Expansion, Kernel, Kriging, Link, Linked, Modes, Prior, Scaling, Stack)
_ESTIMATORS = (AutoSurrogate, GaussianProcess, PolynomialChaos, ProfileSurrogate, TwoFidelitySurrogate)
_TYPES: dict[str, Any] = {cls.__name__: cls for cls in (*_PARTS, *_ESTIMATORS)}
_STATE = ("surface_", "kind_", "description_", "n_features_in_", "_X", "_y", "_position", "_held_out")
_OPTIONAL_STATE = ("_X_cheap", "_y_cheap")


def _encode(value: Any, arrays: list[Array]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    if type(value) in _PARTS:
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif type(value) in _ESTIMATORS:
        fields = value.get_params(deep=False)
        if fields.get("distributions") is not None:
            fields["distributions"] = value._recurrences()
    elif value is None or isinstance(value, str | int | float | np.generic):
        return value.item() if isinstance(value, np.generic) else value
    else:
        raise ValueError(f"cannot save a {type(value).__name__}; only the estimators of this package can be saved")
    return {"type": type(value).__name__, "fields": {name: _encode(item, arrays) for name, item in fields.items()}}


def _decode(node: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(node, list):
        return tuple(_decode(item, archive) for item in node)
    if not isinstance(node, Mapping):
        return node
    if "array" in node:
        with archive.open(f"{node['array']}.npy") as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)
    return _TYPES[node["type"]](**{name: _decode(item, archive) for name, item in node["fields"].items()})


def save(estimator: Surrogate, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator, with its runs and validation, to exactly `path`. The file is replaced atomically."""
    arrays: list[Array] = []
    manifest = {"format": FORMAT, "estimator": _encode(estimator, arrays)}
    check_is_fitted(estimator)
    estimator._held_out_runs()
    names = (*_STATE, *(name for name in _OPTIONAL_STATE if hasattr(estimator, name)))
    manifest["state"] = {name: _encode(getattr(estimator, name), arrays) for name in names}
    manifest["columns"] = list(getattr(estimator, "feature_names_in_", ()))

    target = Path(path)
    temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        with temporary.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                # A bare ZipInfo has a fixed date, so the same surface gives the same bytes.
                archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, allow_nan=False))
                for number, array in enumerate(arrays):
                    with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w") as stream:
                        np.lib.format.write_array(stream, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _restore(manifest: Mapping[str, Any], archive: zipfile.ZipFile) -> Surrogate:
    if (broken := archive.testzip()) is not None:
        raise ValueError(f"wrong checksum of {broken}")
    estimator, state = _decode(manifest["estimator"], archive), manifest["state"]
    for name in (*_STATE, *(name for name in _OPTIONAL_STATE if name in state)):
        setattr(estimator, name, _decode(state[name], archive))
    estimator.predict(estimator._X[:1], return_std=True)  # parts that do not fit together fail here, not later
    if manifest["columns"]:
        estimator.feature_names_in_ = np.array(manifest["columns"], dtype=object)
    return estimator


def load(path: str | os.PathLike[str]) -> Surrogate:
    """Read an estimator written by `save`. Nothing in the file is run as code."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                manifest = json.loads(archive.read(_MANIFEST))
                if manifest["format"] <= FORMAT:
                    return _restore(manifest, archive)
        except Exception as error:  # damage surfaces as a dozen types, from zipfile, zlib, json and NumPy
            raise ValueError(f"{path} is damaged or is not a saved surrogate ({error!r}); fit it again") from error
    raise ValueError(
        f"{path} has surrogate format {manifest['format']}, and this version reads up to {FORMAT}; upgrade to load it"
    )
