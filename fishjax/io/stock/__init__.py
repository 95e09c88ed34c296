"""Catches and abundance indices, for production models. It may import `io.sheets`.

`reader` settles each table's years (`timing`) and fleets (`fleet_tables`), then reads the catch
(`catches`) and the indices (`surveys`, `errors_table`, `index_points`), which `columns` tells apart.
`intervals` reads catches over any intervals, and `timed` holds data at their own times.
`spict` reads a whole SPiCT list, by way of `reader`.
"""
