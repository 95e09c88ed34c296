"""Draw the README's picture of the spurdog assessment: python experiments/spurdog_picture.py"""

from pathlib import Path

from matplotlib.ticker import FuncFormatter

import fishjax as fj
from fishjax.papers import spurdog
from fishjax.report.plots import assessment, style
from fishjax.report.sections.findings import interval_text

posterior = fj.grid(fj.Production(spurdog.stock()), priors=spurdog.priors(fj.demographic_prior()))
assert posterior.converged, posterior.problems

figure, (landings, biomass) = style.panels(2)
figure.set_size_inches(9.6, 3.7)
assessment.draw_catch(landings, posterior)
assessment.draw_series(biomass, posterior, "biomass")
landings.set_ylabel("Landings (kt a year)")
biomass.set_ylabel("Biomass (kt)")
for ax in (landings, biomass):
    ax.yaxis.set_major_formatter(FuncFormatter(lambda tonnes, _: f"{tonnes / 1e3:,.0f}"))
depletion = interval_text(posterior.summary().loc["depletion"], percent=True)
figure.suptitle(f"NE Atlantic spurdog in 2002: {depletion} of its unfished biomass")
figure.savefig(Path(__file__).parents[1] / "docs/images/spurdog.png")
