"""A stock's catches and indices as padded, masked arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from fishjax.contract.model import padded_length
from fishjax.contract.monitoring import DataSoFar
from fishjax.errors import InputError
from fishjax.io.stock.reader import Stock

FEWEST_POINTS = 3


class StockData(eqx.Module):
    """Leaving data out changes values and never shapes. Whatever is left out is 0.

    A survey may have a value in the year after the last catch, which is not `fished`.
    """

    first_year: Int[Array, ""]
    fished: Bool[Array, " year"]
    catch: Float[Array, " year"]
    observed: Bool[Array, "survey year"]
    log_index: Float[Array, "survey year"]
    cv: Float[Array, "survey year"]
    """0 where none was given."""
    surveys: tuple[str, ...] = eqx.field(static=True)
    catch_unit: str | None = eqx.field(static=True, default=None)

    @classmethod
    def of(cls, stock: Stock, pad: Callable[[int], int] = padded_length) -> StockData:
        stock.require_yearly()
        if not np.any(stock.catch > 0):
            raise InputError("Every catch is zero, so nothing sets the size of the stock.")
        years, index, cv = stock.surveyed()

        def padded(values: np.ndarray) -> Array:
            padding = pad(len(years)) - values.shape[-1]
            return jnp.asarray(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, padding)]))

        observed = np.isfinite(index)
        return cls(
            first_year=jnp.asarray(np.int64(stock.years[0])),
            fished=padded(np.ones(len(stock.years), bool)),
            catch=padded(np.asarray(stock.catch, float)),
            observed=padded(observed),
            log_index=padded(np.log(np.where(observed, index, 1.0))),
            cv=padded(np.where(observed, np.nan_to_num(cv), 0.0)),
            surveys=tuple(stock.surveys),
            catch_unit=stock.catch_unit,
        )

    @classmethod
    def so_far(cls, data: DataSoFar) -> StockData:
        fished, observed = data.years < data.year, data.observed
        catch = jnp.where(fished, data.assumed_catch, 0.0)
        log_index, cv = jnp.where(observed, data.log_index, 0.0), jnp.where(data.cv > 0, data.cv, 0.0)
        return cls(data.years[0], fished, catch, observed, log_index, cv, data.surveys)

    def to_stock(self) -> Stock:
        """On the host."""
        n, is_later = len(self.catch_years()), len(self.index_years()) > len(self.catch_years())
        index = np.where(np.asarray(self.observed), np.exp(self.log_index), np.nan)
        cv = np.where(np.asarray(self.cv) > 0, self.cv, np.nan)
        return Stock(
            years=np.array(self.catch_years()),
            catch=np.asarray(self.catch)[:n],
            surveys=self.surveys,
            catch_unit=self.catch_unit,
            index=index[:, :n],
            cv=cv[:, :n],
            index_after=index[:, n] if is_later else None,
            cv_after=cv[:, n] if is_later else None,
        )

    @property
    def years(self) -> Int[Array, " year"]:
        return self.first_year + jnp.arange(len(self.catch))

    @property
    def last_fished(self) -> Int[Array, ""]:
        """The position of the last catch year."""
        return self.fished.sum() - 1

    def catch_years(self) -> range:
        """On the host."""
        return range(int(self.first_year), int(self.first_year) + int(np.sum(np.asarray(self.fished))))

    def index_years(self) -> range:
        """On the host."""
        years = self.catch_years()
        return range(years.start, years.stop + int(np.asarray(self.observed)[:, len(years) :].any()))

    def keeping(self, kept: Bool[Array, "#survey #year"]) -> StockData:
        """Only some index values. A survey left with too few to fit goes altogether."""
        observed = self.observed & kept
        observed &= observed.sum(axis=1, keepdims=True) >= FEWEST_POINTS
        return replace(self, observed=observed, log_index=self.log_index * observed, cv=self.cv * observed)

    def without_survey(self, position: ArrayLike) -> StockData:
        return self.keeping((jnp.arange(len(self.surveys)) != position)[:, None])

    def until(self, last_year: ArrayLike) -> StockData:
        """The data up to a year's catch. A survey that is a year ahead of the catches stays so."""
        fished = self.fished & (self.years <= last_year)
        ahead = (self.observed & ~self.fished).any(axis=1, keepdims=True)
        return replace(
            self.keeping(self.years - ahead <= last_year), fished=fished, catch=self.catch * fished
        )

    def with_catch_scaled(self, factor: ArrayLike) -> StockData:
        """By one factor, or by one for each of the last years."""
        if jnp.ndim(factor) == 0:
            return replace(self, catch=self.catch * factor)
        factors = jnp.asarray(factor)
        most = len(self.catch) if isinstance(self.fished, Tracer) else len(self.catch_years())
        if factors.ndim > 1 or not 0 < len(factors) <= most:
            raise InputError(
                "Each run's catch_scale is one number, or one for each of the last years: no more than the "
                f"catch series has, and not an array of shape {factors.shape}."
            )
        position = jnp.arange(len(self.catch)) - self.last_fished + len(factors) - 1
        each = jnp.where(position >= 0, factors[jnp.clip(position, 0, len(factors) - 1)], 1.0)
        return replace(self, catch=self.catch * each)
