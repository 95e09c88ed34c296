"""Uncertainty carried from Aasen's (1964) tags to the rebuilding of spurdog.

    tags -> Z -> M -> the prior for r -> Hammond & Ellis's (2002) assessment -> projections

docs/guides/advice.md lists the assumptions. Writes output/spurdog_chain/.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import fishjax as fj
from fishjax.papers import spurdog
from fishjax.report.plots import style

OUTPUT = Path(__file__).parents[1] / "output/spurdog_chain"
AASENS_F = [0.62, 0.56, 0.50, 0.41]  # one for each set of catch figures; he prefers the second
HORIZON = 500


def priors_for_r():
    mortality = fj.fit(fj.Mortality(fj.read_returns(fj.dataset("aasen_tags"))))
    # ASSUMED: the spread of Aasen's four values of F stands for its standard error.
    M = fj.natural_mortality(mortality, F=AASENS_F[1], F_se=np.std(AASENS_F, ddof=1))
    print(mortality.summary(), M.summary(), sep="\n")
    return {"M from the tags": fj.demographic_prior(M=M.prior), "M as in the paper": fj.demographic_prior()}


def interval(row, digits=3):
    return "{:.{d}g} ({:.{d}g}-{:.{d}g})".format(*row[["value", "lower", "upper"]], d=digits)


def figures_of(prior, posterior, landings):
    closed = fj.project(posterior, catch=0, years=HORIZON)
    landed = fj.project(posterior, interim=landings, catch=0, years=HORIZON - len(landings))
    depletion = landed.draws("depletion", "catch = 0")[2018]
    survived = depletion > 0
    rebuilt = landed.draws("B_Bmsy", "catch = 0").loc[survived, 2018:] > 1
    years = np.where(rebuilt.any(axis=1), rebuilt.to_numpy().argmax(axis=1), np.inf)

    def of_survivors(draws):
        quantiles = np.quantile(draws, [0.5, 0.025, 0.975], method="inverted_cdf")
        return interval(pd.Series(quantiles, ["value", "lower", "upper"]))

    return landed, {
        "Prior median of r": f"{prior.median:.3f}",
        "Draws of r discarded as negative": f"{prior.negative_share:.0%}",
        "r": interval(posterior.summary().loc["r"], 2),
        "Depletion in 2002, %": interval(100 * posterior.summary().loc["depletion"], 2),
        "Years to Bmsy with no catch from 2002": interval(closed.rebuilding().iloc[0]),
        "P(the landings of 2002-2017 could not be taken)": f"{1 - survived.mean():.2f}",
        "Depletion in 2018 where they could, %": of_survivors(100 * depletion[survived]),
        "Years from 2018 to Bmsy there, with no catch": of_survivors(years),
    }


def main():
    landings = fj.dataset("spurdog_landings_1905_2017").set_index("year")["catch"].loc[2002:]
    model, columns = fj.Production(spurdog.stock()), {}
    figure, (ax,) = style.panels()
    for (name, prior), colour in zip(priors_for_r().items(), style.COLOURS, strict=False):
        posterior = fj.grid(model, priors=spurdog.priors(prior))
        assert posterior.converged, posterior.problems
        landed, columns[name] = figures_of(prior, posterior, landings)
        future = landed.series("depletion").loc["catch = 0"].loc[2003:2100]
        style.band(ax, pd.concat([posterior.series("depletion"), future]), colour=colour, label=name)
    ax.axvspan(2002, 2018, color=style.GREY, alpha=0.15, linewidth=0, label="ICES landings")
    ax.axhline(0.5, color=style.GREY, linewidth=0.7, linestyle="--")
    ax.set(xlabel="Year", ylabel="Depletion, B / K", ylim=(0, 1.02))
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(0.13, 1), fontsize="small")

    OUTPUT.mkdir(parents=True, exist_ok=True)
    figure.savefig(OUTPUT / "spurdog_chain.png")
    pd.DataFrame(columns).to_csv(OUTPUT / "chain.csv")
    print(pd.DataFrame(columns).to_string())


if __name__ == "__main__":
    main()
