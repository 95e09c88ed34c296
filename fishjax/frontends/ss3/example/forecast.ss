0 2 0.4 0.4  # no benchmarks; MSY, SPR and biomass targets
0 0 0 0 0 0 0 0 0 0 1  # their years
-1  # no forecast
