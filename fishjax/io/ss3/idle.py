"""The parameters that a folder's options leave unused. A sweep of one would wrongly look reassuring."""

from __future__ import annotations

from fishjax.io.ss3.contents import Folder


def mark_idle(folder: Folder) -> None:
    biology, recruitment, data = folder.control.biology, folder.control.recruitment, folder.data
    maturity, one_sex = biology.options.maturity, data.dims.n_sexes == 1
    curves = folder.control.selectivity["length"] + folder.control.selectivity["age"]
    weighs = any(data.mean_sizes.values[:, 1] == 2) or any(data.sizes_at_age.values[:, 2] < 0)
    weighs |= any(method.of_weight for method in data.size_methods)
    sets_M = biology.options.mortality == "maturity"
    cases = {
        "on a stock of one area, season and growth pattern": [
            *((len(factor) == 1, factor) for factor in biology.shares),
            (not biology.cohort_growth.varies, [biology.cohort_growth]),
        ],
        "where the control file has a table by age or length": [
            *((maturity.startswith("table") and not sets_M, own[:2]) for own in biology.spawning),
            *((maturity == "fecundity by age" and not sets_M, own) for own in biology.spawning),
        ],
        "where wtatage.ss takes its place": [
            *((bool(folder.weights) and not sets_M, own) for own in biology.spawning),
            *((bool(folder.weights) and not weighs, own) for own in biology.weight),
            *((not folder.uses_length, own) for own in biology.growth),
        ],
        "on a stock of one sex": [
            (one_sex and not data.dims.spawners_by_female_share, biology.female_share),
            *((one_sex, x.lines["retention"][3::3] + x.lines["mortality"][3:]) for x in curves),
        ],
        "in SS3's equations": [
            (name[2:5] in ("Mat", "Fec") or name == "L1", own) for name, own in biology.seasonal.items()
        ],
        "without recruitment deviates": [
            (not recruitment.main.years, [recruitment.sigma, recruitment.correlation])
        ],
        "without a stock-recruit curve": [(recruitment.curve == "constant", recruitment.shape)],
    }
    for reason, groups in cases.items():
        for line in [line for applies, lines in groups if applies for line in lines]:
            line.mark_idle(reason)
