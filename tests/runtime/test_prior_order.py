import os
import subprocess
import sys

SCRIPT = """
import fishjax as fj
from fishjax.runtime.tree_shapes import Outline
outline, arrays = Outline.of([fj.priors.lognormal(2.0, 3.0), fj.priors.inverse_gamma_variance(4.0, 5.0)])
print([float(x) for x in arrays])
"""


def test_every_process_hands_a_kept_program_a_priors_numbers_in_one_order():
    """These two seeds make NumPyro list a lognormal's fields in opposite orders."""
    printed = {
        subprocess.check_output([sys.executable, "-c", SCRIPT], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in ("1", "6")
    }
    assert len(printed) == 1
