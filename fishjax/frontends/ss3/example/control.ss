# The starting values are those from which the data were simulated.
0  # wtatage.ss
1 1  # growth patterns, platoons
4 1 1 0  # one settlement of recruits
1 1 1 0
0  # block patterns
1 1 1 1 1 1  # parameters that vary are not generated
0  # one M for each sex
1 1 999 -998 0  # von Bertalanffy growth, from age 1 to Linf, with none in the plus group
0 0  # added sd of length, pattern of its CV
1 1 1  # maturity, first mature age, fecundity
0 1  # hermaphroditism, offsets between the sexes
# lower, upper, value, prior's mean, sd and type, phase, seven links. Females first.
0.0625 0.5 0.25 0 0 0 -1 0 0 0 0 0 0 0  # NatM
5 40 20 0 0 0 -1 0 0 0 0 0 0 0  # L_at_Amin
15 120 60 0 0 0 -1 0 0 0 0 0 0 0  # L_at_Amax
0.075 0.6 0.3 0 0 0 -1 0 0 0 0 0 0 0  # VonBert_K
0.025 0.2 0.1 0 0 0 -1 0 0 0 0 0 0 0  # CV_young
0.025 0.2 0.1 0 0 0 -1 0 0 0 0 0 0 0  # CV_old
2.5e-06 2e-05 1e-05 0 0 0 -1 0 0 0 0 0 0 0  # Wtlen_1
0.75 6 3 0 0 0 -1 0 0 0 0 0 0 0  # Wtlen_2
10 80 40 0 0 0 -1 0 0 0 0 0 0 0  # Mat50%
-0.6 -0.075 -0.3 0 0 0 -1 0 0 0 0 0 0 0  # Mat_slope
0.25 2 1 0 0 0 -1 0 0 0 0 0 0 0  # Eggs_a
-1 1 0 0 0 0 -1 0 0 0 0 0 0 0  # Eggs_b
0.075 0.6 0.3 0 0 0 -1 0 0 0 0 0 0 0  # NatM
5 40 20 0 0 0 -1 0 0 0 0 0 0 0  # L_at_Amin
13.5 108 54 0 0 0 -1 0 0 0 0 0 0 0  # L_at_Amax
0.075 0.6 0.3 0 0 0 -1 0 0 0 0 0 0 0  # VonBert_K
0.025 0.2 0.1 0 0 0 -1 0 0 0 0 0 0 0  # CV_young
0.025 0.2 0.1 0 0 0 -1 0 0 0 0 0 0 0  # CV_old
2.5e-06 2e-05 1e-05 0 0 0 -1 0 0 0 0 0 0 0  # Wtlen_1
0.75 6 3 0 0 0 -1 0 0 0 0 0 0 0  # Wtlen_2
0.25 2 1 0 0 0 -1 0 0 0 0 0 0 0  # CohortGrowDev
0.125 1 0.5 0 0 0 -1 0 0 0 0 0 0 0  # FracFemale
0 0 0 0 0 0 0 0 0 0  # seasonal effects
3 0 0  # Beverton-Holt, steepness in the initial equilibrium, unused
6 12 9 0 0 0 1 0 0 0 0 0 0 0  # SR_LN(R0)
0.2 1 0.7 0 0 0 -1 0 0 0 0 0 0 0  # SR_BH_steep
0.125 1 0.5 0 0 0 -1 0 0 0 0 0 0 0  # SR_sigmaR
-1 1 0 0 0 0 -1 0 0 0 0 0 0 0  # SR_regime
-1 1 0 0 0 0 -1 0 0 0 0 0 0 0  # SR_autocorr
0 2001 2020 -1 0  # no recruitment deviates; their years, phase and advanced options
0.1 -2001  # no ballpark F
3 4 5  # the hybrid F, its highest, its iterations
2 1 0 0 0 0  # fleet, link, its option, extra sd, bias correction, float
-9999 0 0 0 0 0
-5 3 -0.693147 0 0 0 1 0 0 0 0 0 0 0  # LnQ_base_Survey
# Each fleet's selectivity by length, then by age: pattern, discards, males, special
1 1 0 0
1 0 0 0
0 0 0 0
0 0 0 0
8.75 70 35 0 0 0 2 0 0 0 0 0 0 0  # Trawl's inflection
2 16 8 0 0 0 2 0 0 0 0 0 0 0  # Trawl's width
8.25 66 33 0 0 0 -1 0 0 0 0 0 0 0  # retention's inflection
0.75 6 3 0 0 0 -1 0 0 0 0 0 0 0  # its width
-10 10 2 0 0 0 -1 0 0 0 0 0 0 0  # its logit
-1 1 0 0 0 0 -1 0 0 0 0 0 0 0  # males' offset
6.25 50 25 0 0 0 2 0 0 0 0 0 0 0  # Survey's inflection
2 16 8 0 0 0 2 0 0 0 0 0 0 0  # Survey's width
0 0  # 2D-AR1 selectivity, tags
-9999 0 0  # variance adjustments
1 1  # last phase with lambdas, log(sd) counts
-9999 0 0 0 0  # lambdas
0  # extra standard errors
999
