"""Francis (1988): growth at two lengths, with variability, measurement error, outliers and season."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import fields

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int, PRNGKeyArray, Scalar

from fishjax.contract.model import Parameter, Params, pad
from fishjax.errors import InputError, require_known
from fishjax.io.tags.recaptures import Tags
from fishjax.models.growth.data import SHARED_ROOM, Recaptures
from fishjax.models.growth.equations import Moments, francis_increment, seasonal_years
from fishjax.models.growth.methods import starting_values
from fishjax.models.growth.methods.base import Form

_TERMS = {"nu": ("nu",), "m": ("m",), "p": ("p",), "season": ("u", "w")}
MOST_GROUPS = 20


class Francis(Form):
    """With μ from `francis_increment`, and R the observed range of growth, a fish's growth has the density

        (1 - p) Normal(mean μ + m, variance (nu μ)² + s²) + p / R

    Attributes:
        extras: The parameters beyond `ga`, `gb` and `s`.
        labels: The names of the groups that have their own `ga` and `gb`, if any do.
        peak: Roughly when in the year growth is fastest. `w` is sought within half a year of it.
    """

    extras: tuple[str, ...] = eqx.field(static=True)
    labels: tuple[str, ...] = eqx.field(static=True)
    reference_lengths: Float[Array, "2"]
    group: Int[Array, " fish"]
    release_time: Float[Array, " fish"] | None
    peak: Scalar | None

    @classmethod
    def of(
        cls,
        tags: Tags,
        groups: dict[str, Tags],
        terms: Sequence[str],
        reference_lengths: Sequence[float] | None,
    ) -> Francis:
        """Check the options. `groups`, where there are any, share out the fish in `tags`."""
        for term in terms:
            require_known(term, _TERMS, "term of Francis's model")
        seasonal = "season" in terms
        if seasonal and tags.release_time is None:
            raise InputError(
                "Seasonal growth needs each fish's release_date, or release_time in decimal years."
            )
        if len(groups) > MOST_GROUPS:
            raise InputError(
                f"A joint fit takes at most {MOST_GROUPS} groups, not {len(groups)}. Merge some."
            )
        group = np.zeros(len(tags), int)
        for position, members in enumerate(groups.values()):
            group[np.isin(tags.rows, members.rows)] = position
        return cls(
            extras=tuple(name for term, names in _TERMS.items() if term in terms for name in names),
            labels=tuple(map(str, groups)),
            reference_lengths=_checked_lengths(
                usual_reference_lengths(tags) if reference_lengths is None else reference_lengths
            ),
            group=pad(group, least=SHARED_ROOM),
            release_time=pad(tags.release_time, least=SHARED_ROOM) if seasonal else None,
            peak=_rough_peak(tags) if seasonal else None,
        )

    name = "francis"

    @property
    def suffixes(self) -> tuple[str, ...]:
        return tuple(f"_{label}" for label in self.labels) or ("",)

    @property
    def names(self) -> tuple[str, ...]:
        return (*(rate + suffix for rate in ("ga", "gb") for suffix in self.suffixes), "s", *self.extras)

    def parameters(self, tags: Recaptures) -> dict[str, Parameter]:
        Linf, K = starting_values.first_curve(tags)
        scatter, longest = starting_values.scatter(tags, Linf, K), tags.longest
        growth = tags.rms(tags.increment) + scatter
        ga, gb = (Linf - self.reference_lengths) * -jnp.expm1(-K)
        rate_prior, rate_scale = dist.Normal(0.0, longest), growth / tags.rms(tags.years)
        peak = 0.0 if self.peak is None else self.peak
        year = (peak - 0.5, peak + 0.5)
        known = {
            "ga": Parameter(ga, prior=rate_prior, scale=rate_scale),
            "gb": Parameter(gb, prior=rate_prior, scale=rate_scale),
            "s": Parameter(0.7 * scatter, "sd", dist.HalfNormal(longest / 10)),
            "nu": Parameter(scatter / growth, "sd", dist.HalfNormal(1.0)),
            "m": Parameter(0.0, prior=dist.Normal(0.0, longest / 10), scale=scatter),
            "p": Parameter(0.02, prior=dist.Beta(1.0, 19.0), bounds=(0.0, 1.0), scale=0.1),
            "u": Parameter(0.4, prior=dist.Uniform(0.0, 1.0), bounds=(0.0, 1.0)),
            "w": Parameter(peak, prior=dist.Uniform(*year), bounds=year),
        }
        return {name: known[name.partition("_")[0]] for name in self.names}

    def starts(self, tags: Recaptures) -> dict[str, Float[Array, " start"]]:
        """Variance mostly from either source, with few or many outliers, at three times of the year."""
        first = {name: parameter.start for name, parameter in self.parameters(tags).items()}
        tilts, shares = (1.0, 0.3, 3.0), (0.002, 0.1) if "p" in first else (0.0,)
        shifts = (0.0, -0.3, 0.3) if "w" in first else (0.0,)
        tilt, p, shift = jnp.array(list(itertools.product(tilts, shares, shifts))).T
        rows = {
            "s": first["s"] * tilt,
            "nu": first.get("nu", 0) / tilt,
            "p": p,
            "w": first.get("w", 0) + shift,
        }
        return {name: values for name, values in rows.items() if name in first}

    def ways_to_free(self) -> dict[str, str]:
        return {
            name: f"To estimate {name}, add {term!r} to the model's terms."
            for term, names in _TERMS.items()
            for name in names
            if name not in self.extras
        }

    def moments(self, params: Params, tags: Recaptures) -> Moments:
        ga, gb = (
            jnp.stack([params[rate + each] for each in self.suffixes])[self.group] for rate in ("ga", "gb")
        )
        years = tags.years
        if self.release_time is not None:
            years = seasonal_years(self.release_time, years, params["u"], params["w"])
        growth = francis_increment(tags.length, years, ga, gb, *self.reference_lengths)
        variability = params.get("nu", 0.0) * jnp.maximum(growth, 0.0)
        return growth + params.get("m", 0.0), variability**2 + params["s"] ** 2

    def log_density(self, params: Params, tags: Recaptures) -> Float[Array, " fish"]:
        normal = super().log_density(params, tags)
        if "p" not in params:
            return normal
        least, most = self._outlier_range(tags)
        outlier = -jnp.log(most - least)
        larger = jax.lax.stop_gradient(jnp.maximum(normal, outlier))
        p = params["p"]
        return larger + jnp.log((1 - p) * jnp.exp(normal - larger) + p * jnp.exp(outlier - larger))

    def simulate(self, key: PRNGKeyArray, params: Params, tags: Recaptures) -> Float[Array, " fish"]:
        usual_key, chance_key, wild_key = jax.random.split(key, 3)
        usual = super().simulate(usual_key, params, tags)
        wild = jax.random.uniform(wild_key, usual.shape, float, *self._outlier_range(tags))
        return jnp.where(jax.random.uniform(chance_key, usual.shape) < params.get("p", 0.0), wild, usual)

    def curves(self, params: Params) -> dict[str, tuple[Scalar, Scalar]]:
        """Linf = α + ga / slope and K = -ln(1 - slope). They are NaN where growth does not slow."""
        alpha, beta = self.reference_lengths
        curves = {}
        for suffix in self.suffixes:
            ga, gb = params["ga" + suffix], params["gb" + suffix]
            slope = (ga - gb) / (beta - alpha) * jnp.where(ga > gb, 1.0, jnp.nan)
            curves[suffix] = alpha + ga / slope, -jnp.log1p(-slope)
        return curves

    def among(self, pool: Recaptures) -> Francis:
        """The same model of one group, with outliers spread over the range of growth of a larger pool."""
        own = {field.name: getattr(self, field.name) for field in fields(Francis)}
        return _Pooled(**own, outlier_range=_range(pool))

    def _outlier_range(self, tags: Recaptures) -> tuple[Scalar, Scalar]:
        return _range(tags)


class _Pooled(Francis):
    """Francis's model with a given range of outliers, for the test between groups. It is never saved."""

    outlier_range: tuple[Scalar, Scalar]

    def _outlier_range(self, tags: Recaptures) -> tuple[Scalar, Scalar]:
        return self.outlier_range


def usual_reference_lengths(tags: Tags) -> tuple[float, float]:
    """The 10th and 90th percentiles of length at release. They change `ga` and `gb`, but not the curve."""
    alpha, beta = np.quantile(tags.release_length, [0.1, 0.9])
    return (alpha, beta) if beta > 1.01 * alpha else (0.9 * alpha, 1.1 * beta)


def _checked_lengths(lengths: Sequence[float]) -> Array:
    if np.shape(lengths) != (2,) or not 0 < lengths[0] < lengths[1] < np.inf:
        raise InputError(f"The reference lengths must be two lengths, the shorter first, not {lengths}.")
    return np.asarray(lengths, float)  # type: ignore[return-value]


def _range(tags: Recaptures) -> tuple[Scalar, Scalar]:
    """Outliers are uniform over the observed range of growth."""
    return -tags.largest(-tags.increment), tags.largest(tags.increment)


def _rough_peak(tags: Tags) -> Scalar:
    """When growth is fastest, by regression on the season's sine and cosine over the time at liberty."""
    assert tags.release_time is not None
    years = tags.years_at_liberty
    start, end = (np.exp(2j * np.pi * time) for time in (tags.release_time, tags.release_time + years))
    design = np.column_stack([years, years * tags.release_length, (end - start).imag, (start - end).real])
    *_, cosine, sine = np.linalg.lstsq(design, tags.recapture_length - tags.release_length)[0]
    return np.asarray(np.arctan2(sine, cosine) / (2 * np.pi) % 1)  # type: ignore[return-value]
