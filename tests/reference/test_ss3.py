"""Six Stock Synthesis assessments, against SS3's own results."""

import jax
import pytest
from numpy.testing import assert_allclose

import fishjax as fj
from fishjax.cli import main
from fishjax.io.ss3.results import read_summary
from fishjax.runtime.compiling import compiled

CASES = "Simple", "Simple_with_Discard", "Spinydogfish_2011", "BigSkate_2019", "Hake_2018", "bc_dogfish"


@compiled
def evaluated(model):
    stock = model.stock({})
    return model.likelihood_parts({}), stock.spawners[:-1], stock.history.numbers[..., 0].sum(axis=1)


@pytest.mark.parametrize("case", CASES)
def test_at_the_parameter_file(case, reference):
    model = fj.read_ss3(reference / "ss3" / case, at_par=True)
    theirs = read_summary(reference / "ss3" / case / "ss_summary.sso")
    parts, SSB, recruits = jax.device_get(evaluated(model))
    parts["total"] = sum(parts.values())
    for part in (parts.keys() | theirs.likelihood.keys()) - {"sum_recdevs"}:
        assert parts.get(part, 0) == pytest.approx(theirs.likelihood.get(part, 0), abs=1e-3, rel=1e-5), part
    expected = [[theirs.quantities[f"{name}_{y}"][0] for y in model.layout.years] for name in ("SSB", "Recr")]
    assert_allclose([SSB, recruits], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("case", "options"),
    [("platoons", ["5 platoons"]), ("two_morph_seas_areas", ["seasons", "areas", "2 growth patterns"])],
)
def test_what_is_out_of_scope_is_refused_by_name(case, options, reference, capsys):
    assert main(["ss3", reference / "ss3" / "unsupported" / case]) == 2
    message = capsys.readouterr().err
    assert all(option in message for option in options) and ", line " in message
