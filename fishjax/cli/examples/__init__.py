"""The small analyses that `fishjax new` writes: a folder for each family."""

import shutil
from pathlib import Path

from fishjax.errors import InputError, require_known


def example_files(family: str, folder: Path) -> list[Path]:
    """The files of a family's example, none of which may be in the folder already."""
    examples = {path.parent.name: path.parent for path in Path(__file__).parent.glob("*/analysis.toml")}
    require_known(family, sorted(examples), "family")
    sources = sorted(path for path in examples[family].iterdir() if path.is_file())
    for source in sources:
        if (folder / source.name).exists():
            raise InputError(f"{folder / source.name} already exists. Choose another folder.")
    return sources


def write_example(family: str, folder: Path) -> Path:
    """Copy a family's example. Returns its analysis file."""
    sources = example_files(family, folder)
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        shutil.copyfile(source, folder / source.name)
    return folder / "analysis.toml"
