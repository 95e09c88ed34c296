"""The command line: arguments and analysis files become calls to the library. It does no statistics.

Flags (`commands`) or a file (`analysis_file`) give settings, which a family's `Spec` checks.
`ensemble` makes one for each of a file's scenarios.
`execution` has it read its data and fill a `Job`'s report. Nothing imports JAX until a model is built.
"""

from fishjax.cli.commands import main

__all__ = ["main"]
