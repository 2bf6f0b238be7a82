"""The releases on which a result can depend."""

import platform
from importlib import metadata

_PACKAGES = ("uqlife", "numpy", "scipy", "scikit-learn", "SALib", "emcee")


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, str | None]:
    return {"python": platform.python_version()} | {name: _version(name) for name in _PACKAGES}
