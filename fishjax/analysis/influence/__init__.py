"""How much each input moves an estimate or a figure of advice, by derivatives and with no refit.

`ranking` takes the `slopes` of one of the `targets` by all the `inputs`. May import `projection`.
"""

from fishjax.analysis.influence.ranking import Influence as Influence
from fishjax.analysis.influence.ranking import influence as influence
