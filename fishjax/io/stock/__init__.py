"""Catches and abundance indices, for production models. It may import `io.sheets`.

`reader` makes the tables plain (`layouts`, `timing`), then reads the catch (`catches`, `intervals`) and the
indices (`surveys`, `index_points`, `uncertainty`), which `columns` tells apart, into a `record`.
`choices` holds the user's options, `oddities` finds what looks wrong, and `spict` reads a whole SPiCT list.
"""
