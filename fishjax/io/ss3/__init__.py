"""A Stock Synthesis (SS3) 3.30 folder, read and checked. All that is peculiar to its files stays here.

Imports run down this list:

- `editing`: changes to the files' texts, for new weights and for the way back to SS3.
- `folder`: reads the files in order, and refuses what fishjax cannot reproduce.
- `checks`, `idle`: what the files must satisfy together, and the parameters that bear on nothing.
- `contents`: the folder once it is read, and what it prints.
- `results`, `par_file`, `weights`: what a run of SS3 leaves, and `wtatage.ss`.
- `control_file`, then a `control_` module for each of its parts, `varying` and `parameter_lines`.
- `forecast_file`; `data_file`, then `size_frequencies`, `samples` and `observed`; `starter_file`.
- `releases`: how earlier releases of SS3 differ.
- `files`: finds a file's text, on disk or in a saved model.
- `tokens`: a file as a stream of numbers that remember their lines.
"""
