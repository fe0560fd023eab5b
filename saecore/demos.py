"""The demos: a folder each, with its data, its analysis file and a line on its source."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from saecore.errors import InputError
from saecore.text import quoted, suggestion

NAMES = ("unemployment", "milk", "corn", "schools", "screening", "undercount")


@dataclass(frozen=True)
class Demo:
    title: str
    source: str


def demo_folder(name: str) -> Path:
    if name not in NAMES:
        raise InputError(f"There is no demo '{name}'.{suggestion(name, NAMES)} The demos are {quoted(NAMES, 9)}.")
    # A wheel carries the demos inside the package, and a clone beside it.
    package = Path(__file__).resolve().parent
    return next(folder for root in (package, package.parent) if (folder := root / "demo_data" / name).is_dir())


def describe(name: str) -> Demo:
    folder = demo_folder(name)
    title = tomllib.loads((folder / "analysis.toml").read_text(encoding="utf-8"))["title"]
    return Demo(title, (folder / "SOURCE.txt").read_text(encoding="utf-8").strip())


def copy_demo(name: str, folder: Path) -> None:
    files = sorted(demo_folder(name).iterdir())
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(
            f"{folder} already has {quoted(taken)}. Choose another folder, so that nothing is overwritten."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            (folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
