"""Other people's files read as they are, and with no false warning."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fishjax import InputError, read_stock, read_tags
from fishjax.io.stock.reader import read_stocks


@pytest.mark.parametrize("name", ["rig", "trout", "bonito", "donacina", "blackisland", "sparre_venema"])
def test_tags(reference, name):
    path = reference / "growth" / f"{name}.csv"
    tags, columns = read_tags(path), ["release_length", "recapture_length", "years_at_liberty"]
    assert_allclose(tags.to_frame()[columns], pd.read_csv(path)[columns], rtol=1e-12)
    assert tags.notes == ()


def test_jabbas_three_files(reference):
    paths = [reference / "production" / "swordfish" / f"{name}.csv" for name in ("catch", "cpue", "se")]
    stock = read_stock(*paths, drop=["BRA_LL1"])
    for values, path in zip((stock.index, stock.cv), paths[1:], strict=True):
        assert_allclose(values.T, pd.read_csv(path).drop(columns=["Year", "BRA_LL1"]), rtol=1e-12)


def test_many_stocks(reference):
    path = reference / "production" / "many_stocks.csv"
    stocks = read_stocks(path, by="stock")
    assert [name for name, stock in stocks.items() if isinstance(stock, InputError)] == ["nep.fu.8"]
    assert "--drop-zeros" in str(stocks.pop("nep.fu.8"))
    for name, rows in pd.read_csv(path).query("stock != 'nep.fu.8'").groupby("stock"):
        assert_allclose(stocks[name].catch, rows["catch"], rtol=1e-12)
        assert len(stocks[name].surveys) == rows["index"].notna().any()
