"""Run each analysis below a folder by several paths, and keep the JSON that each prints beside it.

python every_path.py FOLDER first|second
"""

import contextlib
import io
import os
import sys
from pathlib import Path
from unittest.mock import patch

from fishjax.cli import main
from fishjax.report import folder
from fishjax.runtime import compiling, xla

OPTIMISED = ("mortality", "production")  # The others would take minutes to compile as users do.


def run(analysis, path, *flags):
    compiled, usual = [], xla.compile_program

    def compile_program(*arguments, optimise):
        compiled.append(arguments)
        return usual(*arguments, optimise=optimise and analysis.parent.name in OPTIMISED)

    with (
        patch.object(xla, "compile_program", compile_program),
        patch.object(folder, "_draw", return_value={}),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()) as remarks,
    ):
        status = main(["run", analysis, "--json", "--seed", "7", *flags])
    analysis.with_name(f"{path}.json").write_text(printed.getvalue())
    analysis.with_name(f"{path}.log").write_text(
        f"status {status}, compiled {len(compiled)}\n{remarks.getvalue()}"
    )


def interrupt(analysis):
    """At the very end. Every other stage and chunk is then deleted, as if it had not been reached."""
    out = analysis.with_name("stopped")
    with patch.object(folder, "write", side_effect=KeyboardInterrupt):
        run(analysis, "cold", "--out", out)
    stages = sorted(out.rglob("*.nc"), key=lambda path: int(path.name.partition("-")[0]))
    for path in stages[1::2] + sorted(out.rglob("*.npz"))[1::2]:
        path.unlink()


if __name__ == "__main__":
    analyses = sorted(Path(sys.argv[1]).glob("*/analysis.toml"))
    os.environ["FISHJAX_CACHE"] = str(Path(sys.argv[1], "cache"))
    if sys.argv[2] == "first":
        for analysis in analyses:
            interrupt(analysis)
        # To save time, the large models go on with the programs that were just compiled, and never read back.
        for analysis in sorted(analyses, key=lambda each: each.parent.name in OPTIMISED):
            if analysis.parent.name in OPTIMISED:
                compiling._remembered.cache_clear()
            run(analysis, "off", "--no-cache")
    else:
        for analysis in analyses:
            run(analysis, "resumed", "--out", analysis.with_name("stopped"))
            run(analysis, "warm", "--out", analysis.with_name("out"))
