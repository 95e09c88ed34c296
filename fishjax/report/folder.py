"""The `--out` folder: the report, tidy tables, figures and saved results."""

from __future__ import annotations

import io
import os
import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import fishjax as fj
from fishjax.errors import InputError
from fishjax.io.atomic import replacing
from fishjax.io.wording import listed
from fishjax.report import html, records, tables
from fishjax.report.document import Report
from fishjax.report.section import Section
from fishjax.runtime.progress import stage

PAGE, RESOLVED = "report.html", "resolved.toml"
_MANIFEST = ".fishjax-files"
_FILES = (PAGE, RESOLVED, "estimates.csv", "fits.json")
_SUBFOLDERS = ("tables", "figures", "results")


def prepare(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any fitting, a folder that cannot be written or where a user's file is in the way."""
    for path in inputs:
        is_target = any(_same(path, folder / name) for name in (*_FILES, _MANIFEST))
        if is_target or any(_same(path.resolve().parent, folder / name) for name in _SUBFOLDERS):
            raise InputError(
                f"Writing to {folder} could overwrite the input {path}. Choose another --out folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _Files(folder).require_replaceable(_FILES)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another --out folder."
        ) from None


@stage("Writing the report")
def write(report: Report, folder: Path, *, resolved: str | None = None) -> None:
    """Write the numbers first and the page last. Then remove what only an earlier report had written."""
    files = _Files(folder)
    files.write("fits.json", records.to_json(report.fits, report.notes))
    files.write("estimates.csv", tables.to_csv(records.estimates_table(report.fits)))
    if resolved is not None:
        files.write(RESOLVED, resolved)
    for section in report.sections:
        for caption, table in {**section.tables, **section.details}.items():
            files.write(files.new_name("tables", section.title, caption, suffix=".csv"), tables.to_csv(table))
    for label, result in report.results:
        fj.save(result, files.claim(files.new_name("results", label, suffix=".nc")))
    with stage("Drawing the figures", total=sum(len(each.figures) for each in report.sections)) as advance:
        images = [_draw(section, report.notes, advance) for section in report.sections]
    for section, pngs in zip(report.sections, images, strict=True):
        for caption, png in pngs.items():
            files.write(files.new_name("figures", section.title, caption, suffix=".png"), png)
    files.write(PAGE, html.render(report, images))
    files.remove_stale()


class _Files:
    """The files of one report."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.names: set[str] = set()
        manifest = folder / _MANIFEST
        self.earlier = set(manifest.read_text(errors="replace").split() if manifest.is_file() else [])

    def is_foreign(self, name: str) -> bool:
        """Whether something that no report wrote has this name."""
        return name not in self.earlier | self.names and os.path.lexists(self.folder / name)

    def require_replaceable(self, names: Iterable[str]) -> None:
        if foreign := list(filter(self.is_foreign, names)):
            raise InputError(
                f"Writing to {self.folder} would overwrite {listed(foreign)}, which {_MANIFEST} does not "
                "list as written by fishjax. Move what is in the way, or choose another --out folder."
            )

    def new_name(self, subfolder: str, *labels: str, suffix: str) -> str:
        """A name that is safe on every system, whatever the labels hold, and not yet taken."""
        stem = f"{subfolder}/{'_'.join(map(slug, labels))}"
        name, copy = f"{stem}{suffix}", 1
        while name in self.names or self.is_foreign(name):
            copy += 1
            name = f"{stem}-{copy}{suffix}"
        return name

    def claim(self, name: str) -> Path:
        """List a file before it is written, so that the run after an interrupted one may replace it."""
        self.require_replaceable([name])
        self.names.add(name)
        self._list(self.earlier | self.names)
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        return path

    def write(self, name: str, content: str | bytes) -> None:
        with replacing(self.claim(name)) as temporary:
            temporary.write_bytes(content.encode() if isinstance(content, str) else content)

    def remove_stale(self) -> None:
        for name in self.earlier - self.names:
            if name == RESOLVED or re.fullmatch(rf"({'|'.join(_SUBFOLDERS)})/[\w-]+\.\w+", name):
                (self.folder / name).unlink(missing_ok=True)
        self._list(self.names)

    def _list(self, names: set[str]) -> None:
        with replacing(self.folder / _MANIFEST) as temporary:
            temporary.write_text("\n".join(sorted(names)), encoding="utf-8")


def slug(label: str) -> str:
    plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
    slug = "-".join(re.findall("[a-z0-9]+", plain))[:45].rstrip("-") or "x"
    return f"{slug}-" if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", slug) else slug  # Reserved on Windows.


def _same(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _draw(section: Section, notes: list[str], advance: Callable[[], None]) -> Mapping[str, bytes]:
    images = {}
    for caption, figure in section.figures.items():
        png = io.BytesIO()
        try:
            figure().savefig(png, format="png", dpi=html.DPI)
        except (ValueError, ArithmeticError) as error:
            # A failed fit can hold values that no axis can show. Its tables must still be written.
            notes.append(f"{section.title}: the figure {caption!r} could not be drawn. {error}")
        else:
            images[caption] = png.getvalue()
        advance()
    return images
