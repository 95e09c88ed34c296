import pytest

from fishjax.papers import dogfish_age


@pytest.mark.long
def test_the_simulated_stock_has_the_papers_design_and_its_truth_is_recovered():
    (section,) = dogfish_age.reproduce()
    (fit,) = section.results.values()
    layout = fit.model.layout
    assert "SIMULATED" in section.title and all(name.startswith("Simulated") for name in section.figures)
    assert (layout.years, layout.sexes, len(layout.fleets)) == (range(1960, 2007), ("F", "M"), 10)
    assert fit.model.index_sources == ("spring", "summer", "autumn")
    assert fit.converged
    for table in section.tables.values():
        assert (abs(table["value"] - table["truth"]) < 3.5 * table["se"]).all()
