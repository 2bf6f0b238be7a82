"""The studies and data that ship with the package."""

import shutil
from pathlib import Path

from uqlife.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
_SHARED_DATA = '"../../data/'


def bundled(name: str) -> Path:
    """Return the shipped ``studies`` or ``data`` folder, in a checkout or an installed wheel."""
    checkout = _PACKAGE.parent
    in_checkout = (checkout / "pyproject.toml").is_file() and (checkout / name).is_dir()
    return checkout / name if in_checkout else _PACKAGE / "_bundled" / name


def list_studies() -> dict[str, str]:
    """Return the title of each bundled study, by name."""
    import tomllib

    files = sorted(bundled("studies").glob("*/study.toml"))
    return {file.parent.name: tomllib.loads(file.read_text(encoding="utf-8"))["title"] for file in files}


def find_study(study: str | Path) -> Path:
    """Return the study file meant by a path to it, its folder, or the name of a bundled study."""
    path = Path(study)
    for candidate in (path, path / "study.toml"):
        if candidate.is_file():
            return candidate
    if str(study) in list_studies():
        return bundled("studies") / study / "study.toml"
    found = "this folder holds no study.toml" if path.is_dir() else "no such file or folder"
    raise InputError(f"{study}: {found}, and no bundled study has that name ({', '.join(list_studies())})")


def init_study(folder: str | Path, source: str) -> Path:
    """Copy the bundled study ``source``, with the data it reads, into a new folder; return the new study file."""
    if source not in list_studies():
        raise InputError(f"there is no bundled study {source!r}; choose from {', '.join(list_studies())}")
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: already exists and is not empty; name a new folder")
    skipped = shutil.ignore_patterns("__pycache__", "results")
    shutil.copytree(bundled("studies") / source, folder, ignore=skipped, dirs_exist_ok=True)
    for study in folder.glob("*.toml"):
        text = study.read_text(encoding="utf-8")
        for after in text.split(_SHARED_DATA)[1:]:
            relative = after.partition('"')[0]
            (folder / "data" / relative).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(bundled("data") / relative, folder / "data" / relative)
        study.write_text(text.replace(_SHARED_DATA, '"data/'), encoding="utf-8")
    return folder / "study.toml"
