"""What managers take from SS3: its benchmarks, its forecast, and its ratios. No likelihood needs them.

Imports run down this list:

- `quantities`: all of it, under SS3's labels.
- `forecast`, `benchmarks`: the years to come, and the equilibria that they aim at.
- `conditions`: the biology and selectivity of either, and the catch and F of a year.
- `searches`: for MSY, and for the F that takes a catch.
- `plan`: what the starter and forecast files ask for.
"""
