"""The `--out` folder: the report, tidy tables, figures and saved results."""

import contextlib
import io
import os
import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import fishjax as fj
from fishjax.errors import InputError
from fishjax.io.atomic import cannot_write, write_whole
from fishjax.io.wording import listed
from fishjax.report import changeover, html, records, tables
from fishjax.report.changeover import FILES, MANIFEST, PAGE, RESOLVED, SUBFOLDERS
from fishjax.report.document import Report
from fishjax.report.folder_lock import locked
from fishjax.report.section import Section
from fishjax.runtime.progress import stage


@contextlib.contextmanager
def reserved(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[None]:
    """Prepare a folder, and refuse it to any other run until the block ends."""
    with contextlib.ExitStack() as stack:
        with _writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder))
        prepare(folder, inputs)
        yield


def prepare(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any fitting, a folder that cannot be written or where a user's file is in the way."""
    earlier = [*changeover.files_of(folder), *changeover.files_of(folder / changeover.NEW)]
    for path in inputs:
        is_target = any(_same(path, folder / name) for name in (*FILES, MANIFEST, *earlier))
        if is_target or any(_same(path.resolve().parent, folder / name) for name in SUBFOLDERS):
            raise InputError(
                f"Writing to {folder} could overwrite the input {path}. Choose another --out folder."
            )
    with _writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        changeover.finish(folder)
        _Files(folder).require_replaceable(FILES)
        tempfile.TemporaryFile(dir=folder).close()


def saved_results(folder: Path) -> list[Path]:
    """The files in a run's `results`, once any run that was cut off is whole."""
    if changeover.is_pending(folder):
        with _writing_to(folder), locked(folder):
            changeover.finish(folder)
    return sorted((folder / "results").glob("*.nc"))


@stage("Writing the report")
def write(report: Report, folder: Path, *, resolved: str | None = None) -> None:
    """Write every file aside, and only then put them in the place of an earlier report's."""
    with _writing_to(folder):
        changeover.finish(folder)
        try:
            _write_aside(report, _Files(folder), resolved)
            changeover.finish_apart(folder)
        finally:
            changeover.abandon(folder)


@contextlib.contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(Path(error.filename or folder), error) from None


class _Files:
    """The files of one report, which wait aside until all are written."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.names: set[str] = set()
        self.earlier = {*changeover.files_of(folder), MANIFEST}

    def is_foreign(self, name: str) -> bool:
        """Whether something that no report wrote has this name."""
        return name not in self.earlier and os.path.lexists(self.folder / name)

    def require_replaceable(self, names: Iterable[str]) -> None:
        if foreign := list(filter(self.is_foreign, names)):
            raise InputError(
                f"Writing to {self.folder} would overwrite {listed(foreign)}, which {MANIFEST} does not "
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

    def export(self, subfolder: str, texts: Mapping[str, str]) -> None:
        """Files that belong together, in a subfolder that holds nothing of the user's."""
        free, copy = subfolder, 1
        while not changeover.holds_only(self.folder, free, self.earlier):
            copy += 1
            free = f"{subfolder}-{copy}"
        for name, text in texts.items():
            if not changeover.EXPORTED.fullmatch(f"{free}/{name}"):
                raise ValueError(f"{MANIFEST} cannot list {free}/{name}")
            self.write(f"{free}/{name}", text)

    def claim(self, name: str) -> Path:
        """Where to write a file for now."""
        self.require_replaceable([name])
        self.names.add(name)
        return self.folder / changeover.NEW / name

    def write(self, name: str, content: str | bytes) -> None:
        write_whole(self.claim(name), content.encode() if isinstance(content, str) else content)


def _write_aside(report: Report, files: _Files, resolved: str | None) -> None:
    files.write("fits.json", report.to_json())
    files.write("estimates.csv", tables.to_csv(records.estimates_table(report.fits)))
    if resolved is not None:
        files.write(RESOLVED, resolved)
    for section in report.sections:
        for caption, table in {**section.tables, **section.details, **section.files}.items():
            files.write(files.new_name("tables", section.title, caption, suffix=".csv"), tables.to_csv(table))
    for label, result in report.results:
        fj.save(result, files.claim(files.new_name("results", label, suffix=".nc")))
    for subfolder, texts in report.exports.items():
        files.export(subfolder, texts)
    with stage("Drawing the figures", total=sum(len(each.figures) for each in report.sections)) as advance:
        images = [_draw(section, report.notes, advance) for section in report.sections]
    for section, pngs in zip(report.sections, images, strict=True):
        for caption, png in pngs.items():
            files.write(files.new_name("figures", section.title, caption, suffix=".png"), png)
    files.write(PAGE, html.render(report, images, resolved))
    files.write(MANIFEST, "\n".join(sorted(files.names)))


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
