"""Catches and abundance indices, for production models. It may import `io.sheets`.

`reader` settles each table's years (`timing`) and fleets (`fleet_tables`), then reads the catch
(`catch_columns`, `catches`) and the indices (`surveys`, `errors_table`, `index_points`).
`intervals` reads catches over any intervals, and `timed` holds data at their own times.
Columns are judged by name in `index_names`, and by value in `lookalikes`.
"""
