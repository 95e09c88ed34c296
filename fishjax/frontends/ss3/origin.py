"""The files from which a Stock Synthesis model was built."""

from __future__ import annotations

from typing import Any

from fishjax.errors import InputError
from fishjax.io.ss3.contents import Folder
from fishjax.io.ss3.files import Files
from fishjax.io.ss3.folder import folder_from_texts
from fishjax.models.age.synthesis.model import StockSynthesis


def folder_of(model: Any, caller: str) -> Folder:
    """As it was read, with the `values` and `estimate` that were given."""
    if not isinstance(model, StockSynthesis):
        raise InputError(f"{caller} is for the models of fj.read_ss3, and not for a {type(model).__name__}.")
    inputs = model.recipe.inputs
    if "files" not in inputs:
        raise InputError(
            f"{caller} needs the folder's files, which this model was saved without. Read the folder again "
            "with fj.read_ss3, and fit that."
        )
    return folder_from_texts(inputs["files"], **inputs["arguments"])


def spelled(folder: Folder, name: str) -> str:
    """The key in `folder.files` of a file that was read."""
    return Files(folder.files).find(name) or name
