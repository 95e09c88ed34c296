"""A small made-up Stock Synthesis folder that uses as many of the reader's fields as can go together.

Its observations are plausible but come from no model, so it tests the reading and not the likelihood.
"""

import numpy as np

_PLAIN = "0 0 0 0 0 0 0"


def _line(label, lower, value, upper, phase=-1, links=_PLAIN, prior="0 0 0"):
    return f"{lower} {upper} {value} {prior} {phase} {links}  # {label}"


def _short(*values):
    return _line(*values, links="")


def _fixed(**values):
    return "\n".join(
        _line(name, min(x / 4, 2 * x) - (not x), x, max(x / 4, 2 * x) + (not x)) for name, x in values.items()
    )


_STARTER = """\
data.ss
control.ss
0  # start from the control file
0 3  # detail on screen, and a list of reports
-101 -5 -999
0 0 0
1 1  # priors on fixed parameters, soft bounds
1 10  # data files to write, last phase
0 1 0  # MCMC's burn-in and thinning, jitter
-1 -2 2 2016 2018  # years with standard errors
0.0001 0  # convergence, retrospective year
1  # first age of summary biomass
21.1 0.4  # depletion: its basis, logged and over two years, and its fraction
4  # SPR
5 2 4 1  # F: its units, ages and basis
0 0 1 1  # MCMC's detail, the key's tolerance, seed, benchmarks keep the curve
3.30
"""

_CATCHES = "\n".join(
    f"{year} {season} {fleet} {amount + 5 * (year % 4)} 0.05"
    for fleet, season, amount in ((1, 1, 100), (2, 0, 60), (3, 2, 1))
    for year in range(2015, 2021)
)
_DATA = f"""\
2015 2020  # years
2 5 7 2 2  # seasons, their months, subseasons, month of spawning
2 5 2 5  # sexes, oldest age, areas, fleets
1 -1 1 1 1 Trawl
1 -1 2 2 0 Line
2 -1 1 1 0 Shrimp
3 1 2 1 0 Survey
3 1 1 1 0 Larvae
3 2 3 2016 2019 0  # the bycatch fleet
-999 1 1 50 0.1
{_CATCHES}
-9999 0 0 0 0
1 1 0 0  # fleet, units and error of its index, report
2 0 30 0
3 2 0 0
4 1 0 0
5 36 -1 0
2016 3 1 900 0.2
2018 3 1 800 0.2
2017 9 2 700 0.2
2016 9 3 0.05 0.1
2016 -7 4 1000 0.1  # a super-period
2017 -7 -4 1000 0.1
2019 7 4 900 0.1
2017 7 5 -0.2 0.3
-9999 0 0 0 0
2  # fleets with discards
1 2 -1
3 3 -2
2017 3 1 0.1 0.05
2016 -9 3 40 0.3
2017 -9 -3 40 0.3
-9999 0 0 0 0
1 30  # mean body sizes
2018 3 1 2 2 0.8 0.2
2018 9 2 0 1 40 0.1
-9999 0 0 0 0 0 0
2 10 10 60  # the population's length bins
1  # length compositions
-1 0.001 0 0 1 1 1
0.01 0.001 1 0 0 0 1
{"-1 0.001 0 0 0 0 1  " * 3}
4 20 30 40 50
2016 3 1 3 2 50 2 9 12 4 3 10 8 2
2017 -9 2 0 0 40 4 10 18 8 0 0 0 0
2018 -9 -2 0 0 40 1 1 1 1 0 0 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0
3 1 2 4  # age bins
1  # ageing error
-1 -1 -1 -1 -1 -1
0.2 0.3 0.4 0.5 0.6 0.7
{"-1 0.001 0 0 0 0 1  " * 5}
3  # ranges are lengths
2019 7 4 3 0 1 -1 -1 30 6 5 4 7 5 3
2019 7 4 1 0 1 30 40 10 2 5 3 0 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0
1  # mean sizes at age
2019 7 4 3 0 1 1 22 33 48 21 31 45 5 5 5 5 5 5
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
2  # environmental variables
-1 1 1
2016 1 0.4
2017 1 -0.3
2018 1 0.1
2017 2 0.5
2018 2 -0.5
-9999 0 0
2  # generalised sizes: their bins, units, scales, constants and rows
3 3
2 1
3 1
0.001 0.001
2 1
-20 35 50
0.2 0.6 1.2
1 2018 -7 4 3 0 25 5 6 2 4 6 2
1 2019 -7 -4 3 0 25 1 1 1 1 1 1
2 2019 9 2 0 0 20 5 10 5 0 0 0
0 0 0  # tags, morphs, priors of selectivity
999
"""

_CONTROL = f"""\
0  # wtatage.ss
1 1  # growth patterns, platoons
2 1 3 0  # recruits are divided by factors, among three settlements
1 7 1 0
1 7 2 0
1 1 1 1
2 1  # movements, and the first age that moves
1 1 1 2 1 4
2 1 2 1 2 3
2 1 2  # block patterns
2018 -2
2016 2017 2018 2019
1 1 1 0 1 2  # the lines of q that vary are generated, and those of selectivity may be
3  # M by age
0.6 0.4 0.3 0.25 0.25 0.25
0.6 0.4 0.35 0.3 0.3 0.3
2 1 5 -999 0  # Richards growth
0 1  # added sd of length, pattern of its CV
3  # maturity by age
0 0.1 0.5 0.9 1 1
1 3 0 1  # first mature age, fecundity, hermaphroditism, offsets between the sexes
{_fixed(L_at_Amin=20)}
{_line("L_at_Amax", 30, 52, 80, 3, "0 0 0 0 0 1 1", "50 5 6")}
{_fixed(K=0.3, Richards=0.8, CV_young=0.1, CV_old=0.1, Wtlen_1=1e-5, Wtlen_2=3)}
{_fixed(Mat50=30, Mat_slope=-0.3, Eggs_scalar=1, Eggs_exp_wt=1.1)}
{_fixed(L_at_Amin=20, L_at_Amax=48, K=0.3, Richards=0.8, CV_young=0.1, CV_old=0.1, Wtlen_1=1e-5, Wtlen_2=3)}
{_fixed(RecrDist_GP=0, RecrDist_Area_1=0)}
{_line("RecrDist_Area_2", -3, 0.2, 3, 2, "0 2 2016 2018 3 0 0")}
{_fixed(RecrDist_month_7=0, RecrDist_month_1=-1, CohortGrowDev=1)}
{_line("MoveParm_A", -5, -2, 5, 3, "202 0 0 0 0 0 0")}
{_fixed(MoveParm_B=-1, Back_A=-2, Back_B=-1.5, Catch_Mult=1, FracFemale=0.5)}
{_short("L_at_Amax's block", -5, 1, 5, 4)}
{_short("the area's sd of deviates", 0.01, 0.3, 2, -1)}
{_short("their correlation", -0.9, 0, 0.9, -1)}
{_short("the movement's slope", -2, 0.3, 2, 4)}
0 0 0 0 0 0 0 0 0 1  # K changes with the season
{_short("K in season 1", -2, 0.1, 2, -1)}
{_short("K in season 2", -2, -0.1, 2, -1)}
8 1 0  # Shepherd's curve, which the initial equilibrium follows
{_line("SR_LN(R0)", 6, 9, 12, 1)}
{_line("SR_steepness", 0.2, 0.7, 1, 3, prior="0.7 0.1 2")}
{_fixed(SR_Shepherd_c=1.1, SR_sigmaR=0.5)}
{_line("SR_regime", -2, 0, 2, -1, "201 0 0 0 0 0 0")}
{_line("SR_autocorr", -1, 0.3, 1)}
{_short("the regime's slope", -2, 0.1, 2, 4)}
2 2015 2019 2 1  # deviates, with advanced options
-3 3 0 1
2010 2015 2018 2020 0.8
0 -5 5 1
2016 0.2
0.1 2018  # a ballpark F
4 3  # F by fleet, and its highest
1 0.05 2
2 0.05 99
3 0.02 1
-9998 0 0
4
1 2017 1 0.1 0.1 1
-9999 0 0 0 0 0
{_short("InitF", 0, 0.05, 1, 1)}
1 3 0 1 0 0  # fleet, link, its option, extra sd, bias correction, float
2 2 1 0 0 0
3 1 0 0 0 0
4 1 0 0 1 1
5 5 0 0 0 0
-9999 0 0 0 0 0
{_line("LnQ_base_Trawl", -9, -1, 3, 1, "0 0 0 0 0 2 2")}
{_fixed(Q_power=0.1, Q_extraSD=0.05, LnQ_base_Line=-1, LnQ_base_Shrimp=0, LnQ_base_Survey=-1)}
{_fixed(Q_base_Larvae=1, Q_offset=0)}
# Each fleet's selectivity by length, then by age: pattern, discards, males, special
24 2 3 0
27 0 0 3
0 3 0 0
5 0 0 2
0 0 0 0
0 0 0 0
12 0 1 0
17 0 0 2
27 0 0 3
0 0 0 0
{_line("peak", 15, 35, 60, 2, "0 0 0 0 0 -2 0")}
{_fixed(top=-2, ascend=4, descend=5)}
{_line("start", -999, -999, 9)}
{_fixed(end=1)}
{_line("retention's inflection", 10, 25, 50, 3, "0 23 2017 2019 4 0 0")}
{_fixed(width=3)}
{_line("its logit", -10, 3, 10)}
{_fixed(males=0, death_infl=5, death_width=1, death_level=0.5, death_males=0)}
{_fixed(Peak=-1, Ascend=0, Descend=0, Final=0, Scale=0.9)}
{_fixed(Code=0, GradLo=0.1, GradHi=-0.01, Knot_1=20, Knot_2=35, Knot_3=50)}
{_line("Val_1", -9, -2, 7, 2)}
{_fixed(Val_2=0, Val_3=-0.5, first_bin=1, last_bin=5)}
{_fixed(inflection=1.5, width=1, Dogleg=3, atZero=0, atDogleg=-0.2, atMaxage=-0.4)}
{_fixed(age_0=0, age_1=-0.5)}
{_line("age_2", -999, -999, 9)}
{_fixed(Code=0, GradLo=0.5, GradHi=0, Knot_1=1, Knot_2=2, Knot_3=4, Val_1=-1, Val_2=0, Val_3=0)}
{_line("ln(DM_theta)", -5, 0.5, 5, 2, prior="0 1.8 6")}
{_short("the trend's end", 15, 38, 60, 4)}
{_short("its inflection", -12345, 0, 0, 4)}
{_short("its width", 1, 2, 10, -1)}
{_short("retention's sd of deviates", 0.01, 0.5, 2, -1)}
{_short("their correlation", -0.9, 0, 0.9, -1)}
0 0  # 2D-AR1 selectivity, tags
1 4 0.05
4 2 0.8
7 4 0.5
-9999 0 0  # variance adjustments
3 1  # last phase with lambdas, log(sd) counts
6 4 2 0.5 1
17 1 3 0.5 1
18 1 1 0 1
-9999 0 0 0 0  # lambdas
0  # extra standard errors
999
"""

_FORECAST = """\
3 2 0.4 0.35 -0.2  # benchmarks with a limit; MSY, SPR and biomass targets
2016 0 -2 0 -1 0 -999 0 -999 0 2  # their years, and the basis of relative F
1 3 1  # three years at the SPR target
-12345
1 1 2017 0
10 1 -2 0
11 1 -1 0
12 1 2015 2019
-9999 0 0 0
3 0.4 -0.1 0.05 -1  # the control rule, and its buffer by year
2021 1
2023 0.9
-9999 0
3 3 2 0.9 2  # loops, recruitment, anchor
2022 0 0 0 0  # first year of caps, error, the rebuilder
2 3  # relative F is given, and catch is retained weight
1 1 0.5
1 2 0.2
2 2 0.3
-9999 0 0
1 400
-9999 0  # caps by fleet
2 300
-9999 0  # and by area
1 1
2 2
-9999 0  # groups
2021 0.6 0.4
-9999 0 0
-1  # each fixed catch has its basis
2021 1 1 90 3
2021 2 2 0.05 99
-9999 0 0 0 0
999
"""


def _par():
    """The control file's values, with the names of its parts as comments."""

    def single(name, values):
        return "".join(f"# {name}[{n}]:\n{value}\n" for n, value in enumerate(values, 1))

    def vector(name, count):
        return f"# {name}:\n{' '.join(f'{x:.2f}' for x in 0.1 * np.cos(np.arange(count)))}\n"

    rows = [line.partition("#")[0].split() for line in _CONTROL.splitlines() if "  # " in line]
    values = iter(words[2] for words in rows if len(words) in (7, 14))

    def taken(count):
        return [next(values) for _ in range(count)]

    parts = [
        "# Number of parameters = 60  Objective function value = 321.5  Maximum gradient component = 1e-05\n",
        "# dummy_parm:\n1\n",
        single("MGparm", taken(38)),
        single("SRparm", taken(7)),
        vector("recdev_early", 3) + vector("recdev2", 5) + vector("Fcast_recruitments", 4),
        single("init_F", taken(1)),
        single("F_rate", [0.05] * 24),
        single("Q_parm", [*taken(8), -1.1, -0.9]),
        single("selparm", [*taken(50), 2018, *taken(4)[1:]]),  # The trend's inflection is generated.
        vector("parm_dev[1]", 3) + vector("parm_dev[2]", 3),
        "# checksum999:\n999\n",
    ]
    return "".join(parts)


FILES = {
    "starter.ss": _STARTER,
    "data.ss": _DATA,
    "control.ss": _CONTROL,
    "forecast.ss": _FORECAST,
    "stock.par": _par(),
}
