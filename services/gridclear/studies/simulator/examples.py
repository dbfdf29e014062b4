"""The cases that come with gridclear."""

from pathlib import Path

from gridclear.errors import InputError

_FOLDER = Path(__file__).parent / "cases"


def names() -> list[str]:
    return sorted(path.parent.name for path in _FOLDER.glob("*/case.toml"))


def folder(name: str) -> Path:
    if name not in names():
        raise InputError(f"There is no example {name!r}. The examples are: {', '.join(names())}.")
    return _FOLDER / name


def find(case: str | Path) -> Path:
    """A case's folder, given that folder, its case.toml, or the name of an example."""
    path = Path(case)
    if path.name == "case.toml" and path.is_file():
        return path.parent
    if (path / "case.toml").is_file():
        return path
    if str(case) in names():
        return folder(str(case))
    fault = f"{path} has no case.toml" if path.is_dir() else f"There is no folder {path}"
    raise InputError(f"{fault}. Give a case's folder, or the name of an example: {', '.join(names())}.")
