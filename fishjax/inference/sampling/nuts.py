"""Posterior draws by the No-U-Turn sampler."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from jaxtyping import Array, PRNGKeyArray
from numpyro.distributions import Distribution

from fishjax.contract.batch_run import group_of, run_columns
from fishjax.contract.model import Model, parameters_of
from fishjax.contract.results import Posterior
from fishjax.contract.settings.posed_model import Bounds, Problem
from fishjax.contract.tables import summary_table
from fishjax.errors import InputError
from fishjax.inference.draws import pose_posterior, posterior, statistics
from fishjax.inference.sampling import moves
from fishjax.inference.sampling.chain import Chain, Plan, run_chain
from fishjax.inference.sampling.mixing import mixing, mixing_problems
from fishjax.inference.sampling.trajectory import subdividing
from fishjax.options import checked_count, checked_seed, require_room
from fishjax.runtime.execution import execute
from fishjax.runtime.per_run import by_outline, stack
from fishjax.runtime.tiles import Columns, Job
from fishjax.runtime.xla import on_cpu

_DRAWS = 1000
_RERUNS = 3
_WANTED_ESS = 1200  # at which R-hat seldom exceeds its limit by chance
_MOST_LENGTHENING = 10  # of one rerun
_MOST_GRADIENTS = 3e6  # that a rerun may be expected to take
_MOST_TOGETHER = 1024  # chains in one call on a GPU
OTHER_VALUES = 20  # about how many derived quantities and records of the sampler a draw has
_COPIES = 4  # of the draws, while they are gathered and summarised
_DIVERGED = (
    "{} transitions diverged, so part of the posterior may be missed. "
    "Raise target_accept, or tighten vague priors."
)
_NO_START = "The posterior density is zero at every start. Check the fixed values, bounds and priors."


@dataclass(frozen=True)
class Sampler:
    """The settings of NUTS. As a kernel, each of its runs is one chain."""

    chains: int = 4
    draws: int | None = None
    warmup: int = 500
    target_accept: float = 0.8
    subdivide: bool | None = None

    def __post_init__(self) -> None:
        for name, least, most in [("chains", 1, 1000), ("draws", 10, 1_000_000), ("warmup", 20, 1_000_000)]:
            if name != "draws" or self.draws is not None:
                object.__setattr__(
                    self, name, checked_count(getattr(self, name), name, least=least, most=most)
                )
        if not (isinstance(self.target_accept, Real) and 0 < self.target_accept < 1):
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")
        if not isinstance(self.subdivide, bool | None):
            raise InputError(f"subdivide must be True, False or None, not {self.subdivide!r}.")

    @property
    def kept(self) -> int:
        return _DRAWS if self.draws is None else self.draws

    def require_room(self, model: Model) -> None:
        values = OTHER_VALUES + sum(np.size(parameter.start) for parameter in parameters_of(model).values())
        require_room(_COPIES * self.chains * self.kept * values, "Take fewer chains or draws.")

    def run(self, arguments: tuple[Problem, Array], key: PRNGKeyArray) -> Chain:
        problem, thin = arguments
        return run_chain(problem, key, self.plan(), thin)

    def plan(self) -> Plan:
        move = subdividing if self.subdivide else moves.no_u_turn
        return Plan(self.warmup, self.kept, self.target_accept, move, give_up=self.subdivide is None)

    def tabulate(self, chains: Chain) -> Columns:
        groups = {"value": chains.values, "stat": chains.stats, "gradients": {"": chains.gradients}}
        return {
            f"{kind}:{name}": np.asarray(x) for kind, group in groups.items() for name, x in group.items()
        }

    def judge(self, chains: Chain) -> Columns:
        """One row: the worst R-hat and ESS, any problem, and how many times longer a rerun should be."""
        draws = np.concatenate([x.reshape(*x.shape[:2], -1) for x in chains.values.values()], axis=-1)
        varying = np.isfinite(draws).all(axis=(0, 1)) & (draws != draws[0, 0]).any(axis=(0, 1))
        divergences, started = chains.stats["diverging"].sum(), np.isfinite(chains.stats["lp"]).all()
        r_hat = ess = ess_tail = np.nan
        if judged := started and varying.any() and not (divergences and self.subdivide is None):
            each = mixing(draws[..., varying])
            r_hat, ess, ess_tail = each.r_hat.max(), each.ess.min(), each.ess_tail.min()
        longer, problems = 1, mixing_problems(r_hat, min(ess, ess_tail))
        if judged and self.draws is None and problems:
            wanted = np.clip(_WANTED_ESS / np.fmax(min(ess, ess_tail), 1), 3, _MOST_LENGTHENING)
            longer = int(min(wanted, _MOST_GRADIENTS / chains.gradients.sum()))
        problems += [_DIVERGED.format(divergences)] if divergences else []
        problems = problems if started else [_NO_START]
        figures = {"r_hat": [r_hat], "ess": [ess], "ess_tail": [ess_tail], "divergences": [divergences]}
        return run_columns(figures, [" ".join(problems)]) | {"longer": np.array([longer])}

    def until_sound(
        self, count: int, attempt: Callable[[Sampler, np.ndarray, np.ndarray], Columns]
    ) -> Columns:
        """Rerun for longer what has not mixed, and with subdivided steps what diverged.

        `attempt` takes a sampler, the positions of some runs and how much to thin each.
        """
        columns: Columns = {}
        thin, pending = np.ones(count, int), np.arange(count)
        for sampler in [self, replace(self, subdivide=True)] if self.subdivide is None else [self]:
            for rerun in range(1 + _RERUNS):
                if not len(pending):
                    break
                thin[pending] *= columns["longer"][pending] if rerun else 1
                how = {
                    "run:thin": thin[pending],
                    "run:subdivided": np.full(len(pending), bool(sampler.subdivide)),
                }
                for name, values in (attempt(sampler, pending, thin[pending]) | how).items():
                    columns.setdefault(name, np.array(values))[pending] = values
                pending = pending[columns["longer"][pending] > 1]
            pending = np.flatnonzero(columns["run:divergences"])
        return columns


def sample(
    model: Model,
    *,
    priors: Mapping[str, Distribution] | None = None,
    fixed: Mapping[str, Any] | None = None,
    bounds: Bounds | None = None,
    seed: int = 0,
    chains: int = Sampler.chains,
    draws: int | None = Sampler.draws,
    warmup: int = Sampler.warmup,
    target_accept: float = Sampler.target_accept,
    subdivide: bool | None = None,
) -> Posterior:
    """Sample the posterior by NumPyro's NUTS, one chain on each core, or all side by side on a GPU.

    The result has converged where R-hat is under 1.01, the bulk and tail effective sample sizes are at
    least 400, and no transition diverged.

    Args:
        model: The model, holding its data.
        priors: By parameter or derived quantity. Other parameters get the model's default priors.
        fixed: Parameters to hold at given values.
        bounds: `(lower, upper)` by parameter, which truncate its prior.
        seed: Of the random numbers.
        chains: How many chains.
        draws: Kept from each chain. By default 1,000, and chains that have not mixed are run again
            for longer, and thinned to that number.
        warmup: Discarded from each chain, while its step size and mass matrix adapt.
        target_accept: Nearer 1 takes smaller, safer steps.
        subdivide: Whether a step that would not conserve energy is retaken as smaller ones. By default
            NumPyro's fixed steps go first, and a run in which they diverge is done again with these.
    """
    settings = {"priors": priors, "fixed": fixed, "bounds": bounds}
    sampler = Sampler(chains, draws, warmup, target_accept, subdivide)
    return next(sample_together([(model, settings)], sampler, seed))


def sample_together(
    cases: Sequence[tuple[Model, dict[str, Any]]], sampler: Sampler, seed: int
) -> Iterator[Posterior]:
    """The posterior of each model under its settings. All their chains are one batch."""
    problems = [pose_posterior(model, **settings) for model, settings in cases]
    sampler.require_room(problems[0].model)
    latest: dict[int, Chain] = {}

    def attempt(sampler: Sampler, pending: np.ndarray, thin: np.ndarray) -> Columns:
        runs = [(problems[case], np.asarray(each)) for case, each in zip(pending, thin, strict=True)]
        for alike in by_outline(runs):
            which, chain = np.divmod(np.arange(len(alike) * sampler.chains), sampler.chains)
            job = Job(sampler, stack([runs[run] for run in alike[which]]), chain, checked_seed(seed), tile=1)
            drawn = execute(job, "chains", tile=1 if on_cpu() else min(len(chain), _MOST_TOGETHER))
            for number, case in enumerate(pending[alike]):
                own = {name: x[number * sampler.chains :][: sampler.chains] for name, x in drawn.items()}
                latest[case] = Chain(group_of(own, "value:"), group_of(own, "stat:"), own["gradients:"])
        rows = [sampler.judge(latest[case]) for case in pending]
        return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}

    verdicts = sampler.until_sound(len(cases), attempt)
    for case, (_, settings) in enumerate(cases):
        values, stats, _ = latest.pop(case)
        names = [name for name, x in values.items() if x.ndim == 2]
        scalars = np.stack([values[name].ravel() for name in names], axis=-1)
        yield posterior(
            problems[case], settings, method="nuts", draws=values, sample_stats=stats,
            summary=summary_table(names, statistics(scalars)), options=asdict(sampler),
            problems=list(filter(None, [verdicts["problem"][case]])),
            diagnostics={name: x[case].item() for name, x in group_of(verdicts, "run:").items()},
        )  # fmt: skip
