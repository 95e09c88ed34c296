"""A Stock Synthesis (SS3) 3.30 folder, read and checked. All that is peculiar to its files stays here.

Imports run down this list:

- `folder`: reads the files in order, and refuses what fishjax cannot reproduce.
- `checks`: what the files must satisfy together.
- `contents`: the folder once it is read, and what it prints.
- `results`, `weights`: the parameter and summary files, and `wtatage.ss`.
- `control_file`, then `control_biology`, `control_recruitment`, `control_fleets` and `parameter_lines`.
- `data_file`, then `samples` and `observed`.
- `run_files`: the starter and forecast files.
- `files`: finds a file's text, on disk or in a saved model.
- `tokens`: a file as a stream of numbers that remember their lines.
"""
