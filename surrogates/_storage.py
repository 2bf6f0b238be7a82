"""Saving and loading: one zip file of NumPy arrays and a JSON tree that refers to them."""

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
from surrogates._fidelity import Corrected, TwoFidelitySurrogate
from surrogates._gp.kernels import Kernel
from surrogates._gp.kriging import Kriging, Prior
from surrogates._input_warp import Array, InputWarp
from surrogates._output_transform import OutputTransform
from surrogates._pce.expansion import Basis, Expansion
from surrogates._predictors import Constant, Stack, Transformed
from surrogates._profile import Modes, ProfileSurrogate

FORMAT = 1
_MANIFEST = "surrogate.json"


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


# A file names only what is on the left of these tables, and that never changes. Classes and attributes, on the right,
# are free to be renamed or moved. A field that is added to a class needs a default, for the files that lack it.
_PARTS: dict[str, tuple[Any, dict[str, str]]] = {
    "Basis": (Basis, {"scaling": "input_warp"} | _same("a", "b")),
    "Constant": (Constant, _same("value")),
    "Corrected": (Corrected, _same("cheap", "costly") | {"link": "transform"}),
    "Expansion": (
        Expansion,
        _same("basis", "indices", "coefficients", "root", "residuals", "leverage", "variance", "noise_share"),
    ),
    "Kernel": (Kernel, _same("family", "weights")),
    "Kriging": (
        Kriging,
        _same("prior", "points", "amplitudes", "weights", "coefficients", "whitener", "trend_root", "trend_weights"),
    ),
    "Link": (OutputTransform, _same("power", "scale", "floor")),
    "Linked": (Transformed, _same("latent") | {"link": "transform"}),
    "Modes": (Modes, _same("centre", "shapes", "amplitudes", "omitted", "factor")),
    "Prior": (
        Prior,
        {"scaling": "input_warp"} | _same("metric", "kernel", "trend", "envelope", "variance", "nugget", "noise"),
    ),
    "Scaling": (InputWarp, _same("low", "span") | {"bend": "warp"}),
    "Stack": (Stack, _same("members", "weights")),
}
# Their fields are their constructors' arguments, which are public.
_ESTIMATORS: dict[str, Any] = {
    "AutoSurrogate": AutoSurrogate,
    "GaussianProcess": GaussianProcess,
    "PolynomialChaos": PolynomialChaos,
    "ProfileSurrogate": ProfileSurrogate,
    "TwoFidelitySurrogate": TwoFidelitySurrogate,
}
_STATE = _same("surface_", "kind_", "description_", "n_features_in_", "_X", "_y", "_position", "_held_out")
_OPTIONAL_STATE = _same("_X_cheap", "_y_cheap")

_TAGS = {cls: tag for tag, (cls, _) in _PARTS.items()} | {cls: tag for tag, cls in _ESTIMATORS.items()}


def _encode(value: Any, arrays: list[Array]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    if value is None or isinstance(value, str | int | float | np.generic):
        return value.item() if isinstance(value, np.generic) else value
    if (tag := _TAGS.get(type(value))) is None:
        raise ValueError(f"cannot save a {type(value).__name__}; only the estimators of this package can be saved")
    if tag in _PARTS:
        fields = {name: getattr(value, attribute) for name, attribute in _PARTS[tag][1].items()}
    else:
        fields = value.get_params(deep=False)
        if fields.get("distributions") is not None:
            fields["distributions"] = value._recurrences()
    return {"type": tag, "fields": {name: _encode(item, arrays) for name, item in fields.items()}}


def _decode(node: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(node, list):
        return tuple(_decode(item, archive) for item in node)
    if not isinstance(node, Mapping):
        return node
    if "array" in node:
        with archive.open(f"{node['array']}.npy") as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)
    fields = {name: _decode(item, archive) for name, item in node["fields"].items()}
    if node["type"] in _ESTIMATORS:
        return _ESTIMATORS[node["type"]](**fields)
    cls, attributes = _PARTS[node["type"]]
    return cls(**{attributes[name]: item for name, item in fields.items()})


def save(estimator: Surrogate, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator, with its runs and validation, to exactly `path`. The file is replaced atomically."""
    arrays: list[Array] = []
    manifest = {"format": FORMAT, "estimator": _encode(estimator, arrays)}
    check_is_fitted(estimator)
    estimator._held_out_runs()
    state = _STATE | {name: attribute for name, attribute in _OPTIONAL_STATE.items() if hasattr(estimator, attribute)}
    manifest["state"] = {name: _encode(getattr(estimator, attribute), arrays) for name, attribute in state.items()}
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
    for name, attribute in (_STATE | _OPTIONAL_STATE).items():
        if name in _STATE or name in state:
            setattr(estimator, attribute, _decode(state[name], archive))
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
