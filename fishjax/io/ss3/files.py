"""A folder's files, on disk or as the texts that a saved model holds."""

from __future__ import annotations

import gzip
import os
import re
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath

from fishjax.errors import InputError
from fishjax.io.limits import MAX_FILE_BYTES, require_within
from fishjax.io.sheets.files.delimited import decode
from fishjax.io.ss3.tokens import Findings, Tokens


class Files:
    """Texts by name. A name is found whatever its case, as on Windows, and is never used as a path.

    Attributes:
        title: What messages call the folder.
        read: The texts that have been read.
    """

    def __init__(self, texts: Mapping[str, str], title: str = "The saved folder") -> None:
        self._texts, self.title = texts, title
        self.findings, self.read = Findings(), dict[str, str]()

    def find(self, name: str) -> str | None:
        """The name as the folder spells it, if there is such a file."""
        found = PurePosixPath()
        for part in name.replace("\\", "/").split("/"):
            alike = [each for each in self._entries(found) if each.lower() == part.lower()]
            if len(alike) > 1 and part not in alike:
                raise InputError(f"{' and '.join(alike)} could both be {part}. Keep one.")
            found /= alike[0] if len(alike) == 1 else part
        return str(found) if self._has(str(found)) else None

    def lines(self, found: str, excerpt: Callable[[str], str] = str) -> list[str]:
        if found not in self.read:
            self.read[found] = excerpt(self._text(found))
        text = self.read[found]
        return re.split(r"\r\n|\r|\n", text.replace("\x1a", "").replace("\ufeff", ""))

    def open(self, name: str, role: str) -> Tokens:
        if not (found := self.find(name)):
            raise InputError(f"{self.title} has no {name}, {role}.")
        return Tokens(PurePosixPath(found).name, self.lines(found), self.findings)

    @property
    def par_name(self) -> str:
        others = [x for x in self._entries(PurePosixPath()) if PurePosixPath(x).suffix.lower() == ".par"]
        names = [name for name in ("ss3.par", "ss.par") if self.find(name)] + others * (len(others) == 1)
        return [*names, "ss3.par"][0]

    def _entries(self, inside: PurePosixPath) -> list[str]:
        paths = [each for name in self._texts for each in (PurePosixPath(name), *PurePosixPath(name).parents)]
        return sorted({each.name for each in paths if each.parent == inside})

    def _has(self, name: str) -> bool:
        return name in self._texts

    def _text(self, name: str) -> str:
        return self._texts[name]


class FilesOnDisk(Files):
    def __init__(self, path: Path) -> None:
        self.folder = path.parent if path.name.lower() == "starter.ss" else path
        if not self.folder.is_dir():
            raise InputError(f"{path} is not a folder. Name the one that holds starter.ss.")
        super().__init__({}, str(self.folder))

    def _entries(self, inside: PurePosixPath) -> list[str]:
        try:
            return sorted(each.name for each in (self.folder / inside).iterdir())
        except (OSError, ValueError):
            return []

    def _has(self, name: str) -> bool:
        return os.path.isfile(self.folder / name)  # noqa: PTH113  (Path raises on too long a name)

    def _text(self, name: str) -> str:
        path = self.folder / name
        try:
            require_within(path.stat().st_size, MAX_FILE_BYTES, "bytes", path.name)
            with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
                content = file.read(MAX_FILE_BYTES)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
        try:
            return decode(path.name, content)[0]
        except InputError:  # Comments may be in any mix of encodings. What is not a comment is checked later.
            return content.decode("latin-1")
