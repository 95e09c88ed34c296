"""A family stays in its own folders. Only its entry, its public names and the papers reach into them."""

import ast
import re
from pathlib import Path

import fishjax
from fishjax.families import FAMILIES

PACKAGE = Path(fishjax.__file__).parent
# Beside the three folders of a family's name. `io.stock` is no family's: every assessment uses it.
OTHER_FOLDERS = {
    "growth": ["io.tags"],
    "mortality": ["io.tags"],
    "production": ["models.continuous"],
    "ss3": ["models.age", "io.age", "frontends.age"],
}
FOLDERS = [
    {f"io.{name}", f"models.{name}", f"frontends.{name}", *OTHER_FOLDERS.get(name, [])} for name in FAMILIES
]
# A closed loop's procedure assesses the stock with a production model, unless it is given another.
USES = {("analysis.evaluation.procedures", "models.production"), ("cli.closed_loop", "frontends.production")}


def folder_of(module):
    return ".".join(module.split(".")[:2])


def modules_named_in(source):
    """By an import, or by a place for `imported`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            parent = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (f"{parent}{alias.name}".removeprefix("fishjax.") for alias in node.names)
        elif isinstance(node, ast.Constant) and re.fullmatch(r"\w+(\.\w+)+:\w+", str(node.value)):
            yield node.value.partition(":")[0]


def test_no_module_outside_a_family_imports_its_modules():
    of_families, strays = set().union(*FOLDERS), set()
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
        if module != "families" and not module.startswith("papers."):
            own = {folder for folders in FOLDERS if folder_of(module) in folders for folder in folders}
            used = set(map(folder_of, modules_named_in(path.read_text(encoding="utf-8"))))
            strays |= {(module, folder) for folder in used & of_families - own}
    assert strays == USES
