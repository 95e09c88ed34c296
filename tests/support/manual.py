"""Runs the examples of a page of the manual.

A `python` block is run, and so is a `console` block of fishjax commands, unless `<!-- not run: why -->`
precedes it. A `text` block that follows is what it prints. To rewrite those and the tutorials' pictures:

    python tests/support/manual.py docs/tutorials/*.md
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from fishjax.cli import main

EXAMPLE = re.compile(
    r"(?P<excuse><!-- not run[^\n]*-->\n)?```(?P<language>python|console)\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<shown>.*?)```)?",
    flags=re.S,
)


def examples(page):
    return [each for each in EXAMPLE.finditer(page.read_text("utf-8")) if not each["excuse"]]


def run(page):
    """Each example with what it printed, in the current folder."""
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        with contextlib.redirect_stdout(printed := io.StringIO()):
            if example["language"] == "python":
                exec(compile(example["code"], page.name, "exec", dont_inherit=True), namespace)
            else:
                for line in example["code"].splitlines():
                    assert main(shlex.split(line)[1:]) == 0, line
        yield example, "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())


def pictures(page):
    """The names of those that the page's own examples draw."""
    return re.findall(r"images/tutorials/([\w-]+\.png)", page.read_text("utf-8"))


def refresh(page):
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, printed in reversed(list(run(page))):
            if example["shown"] is not None:
                text = text[: example.start("shown")] + printed + text[example.end("shown") :]
        for name in pictures(page):
            shutil.copyfile(name, page.parents[1] / "images" / "tutorials" / name)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
