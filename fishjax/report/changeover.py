"""Putting a finished report in the place of the one before it.

The new files wait in a hidden folder, and their list is written last. Then every old file is moved out
before any new one is moved in, so two runs' files are never side by side. A process of its own does that,
and finishes even if the run is killed. After a power cut, whoever next uses the folder finishes it.

This file is that process's script, so it imports only the standard library.
"""

import contextlib
import errno
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

PAGE, RESOLVED, MANIFEST = "report.html", "resolved.toml", ".fishjax-files"
FILES = (PAGE, RESOLVED, "estimates.csv", "fits.json")
SUBFOLDERS = ("tables", "figures", "results")
EXPORTED = re.compile(r"ss3(-\d+){0,2}/\w[\w.+-]*")
"""The names of the files that are written for another program."""
_WORK = ".fishjax-writing"
NEW, _OLD = Path(_WORK, "new"), Path(_WORK, "old")


def files_of(folder: Path) -> list[str]:
    """Those that a report wrote there, the page first.

    A subfolder for another program becomes the user's once it holds anything else, such as its results.
    """
    manifest = folder / MANIFEST
    names = manifest.read_text(errors="replace").split() if manifest.is_file() else []
    pattern = rf"({'|'.join(SUBFOLDERS)})/[\w-]+\.\w+"
    own = {name for name in names if name in FILES or re.fullmatch(pattern, name)}
    exported = set(filter(EXPORTED.fullmatch, names))
    own |= {name for name in exported if holds_only(folder, name.partition("/")[0], exported)}
    return sorted((name for name in own if (folder / name).is_file()), key=lambda name: name != PAGE)


def holds_only(folder: Path, subfolder: str, names: set[str]) -> bool:
    """Whether a subfolder is absent, or has no visible file but these."""
    path = folder / subfolder
    if path.is_symlink() or path.is_file():
        return False
    return all(f"{subfolder}/{each.name}" in names for each in path.glob("[!.]*"))


def is_pending(folder: Path) -> bool:
    return (folder / NEW / MANIFEST).is_file()


def finish_apart(folder: Path) -> None:
    """`finish`, out of reach of whatever stops this process. The other inherits the folder's lock."""
    command = [sys.executable, "-I", "-S", __file__, str(folder)]
    try:
        other = subprocess.Popen(command, stderr=subprocess.DEVNULL, close_fds=False, start_new_session=True)
    except (OSError, TypeError):  # Python inside another program may have no executable.
        pass
    else:
        try:
            other.wait()
        finally:  # also after Ctrl-C
            other.wait()
    finish(folder)  # Whatever stopped the other process is raised here.


def finish(folder: Path) -> None:
    """Put a waiting report in place if it is whole, and clear up. On an error, every move is undone."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in _moves(folder) if is_pending(folder) else []:
            if target.is_relative_to(folder / _OLD) or not os.path.lexists(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(source, target)
                done.append((source, target))
            else:
                raise FileExistsError(errno.EEXIST, "another file is in the way", str(target))
    except OSError:
        for source, target in reversed(done):
            shutil.move(target, source)
        raise
    shutil.rmtree(folder / _WORK, ignore_errors=True)


def abandon(folder: Path) -> None:
    """Delete a waiting report, unless the one before it has begun to make way."""
    if not any(path.is_file() for path in (folder / _OLD).rglob("*")):
        with contextlib.suppress(OSError):
            (folder / NEW / MANIFEST).unlink()
        shutil.rmtree(folder / _WORK, ignore_errors=True)


def _moves(folder: Path) -> list[tuple[Path, Path]]:
    """Those still to be made. The page leaves first and comes last, so it is only ever beside a whole run."""
    leaving = [*files_of(folder), MANIFEST] if (folder / MANIFEST).is_file() else []
    coming = [*reversed(files_of(folder / NEW)), MANIFEST]
    return [(folder / name, folder / _OLD / name) for name in leaving] + [
        (folder / NEW / name, folder / name) for name in coming
    ]


if __name__ == "__main__":
    finish(Path(sys.argv[1]))
