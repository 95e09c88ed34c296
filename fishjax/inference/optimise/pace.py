"""Whether a search is compiled whole or driven from Python, by the model's size and the work ahead.

Compiled whole, a search holds several copies of the likelihood. A small model compiles that in seconds, and
a large one in minutes, which only a big batch repays. No clock is read, so load changes no result.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from fishjax.contract.model import Model, is_small, largest_array, parameters_of
from fishjax.contract.settings.posed_model import Problem
from fishjax.inference.optimise.search import FEW_STARTS, Search
from fishjax.inference.optimise.search_coordinates import MANY_PARAMETERS, is_dear
from fishjax.runtime.compiling import compiled, unoptimised
from fishjax.runtime.lanes.schedule import LANES
from fishjax.runtime.tiles import Job

_MANY_OPERATIONS = 200  # in a likelihood. Those of growth and production have 40 to 140.
_WORTH_TUNING, _USUAL_NUMBERS = 1500, 50_000  # gradients, of a model with so many numbers in its data
_BIG_BATCH, _IN_LANES = 200, 500  # the fewest runs that repay compiling a whole search, and compiling lanes
_HEAVY = 20_000  # numbers in the data, beyond which a gradient dwarfs the host's own share of a step
_SEARCHES_IN_LANES = 512, 4096  # in a tile: enough that lanes seldom stand idle at its end


_REFITS_AHEAD = ContextVar("refits_ahead", default=0)


@contextmanager
def refits_ahead(count: int) -> Iterator[None]:
    """Tell a search how many more will follow, so that it compiles the gradient that they will want."""
    token = _REFITS_AHEAD.set(count)
    try:
        yield
    finally:
        _REFITS_AHEAD.reset(token)


def is_large(model: Model) -> bool:
    """A model with floors counts as small, because only a compiled search measures from them."""
    if type(model).floors is not Model.floors:
        return False
    parameters = parameters_of(model).values()
    many = any(p.random for p in parameters) or sum(np.size(p.start) for p in parameters) > MANY_PARAMETERS
    return many or _operations(model) > _MANY_OPERATIONS


def count_free(problem: Problem) -> tuple[int, int]:
    """How many fixed effects, and how many random ones, there are to estimate."""
    free = [p for name, p in parameters_of(problem.model).items() if name not in problem.fixed]
    fixed_effects, effects = (
        sum(np.size(p.start) for p in free if p.random == kind) for kind in (False, True)
    )
    return fixed_effects, effects


def has_dear_hessians(problem: Problem) -> bool:
    return is_dear(problem.model, *count_free(problem))


def from_host(search: Search, problem: Problem, searches: float = 1) -> Search:
    """This search, from the host. Its gradient is optimised ("tuned") if it will be called often enough."""
    gradients = (searches + _REFITS_AHEAD.get() + 5) * (count_free(problem)[0] + 40)
    gradients *= max(_numbers(problem.model) // _USUAL_NUMBERS, 1)  # More data take no longer to compile.
    return replace(search, driver="tuned host" if gradients > _WORTH_TUNING else "host")


def driven(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function of a problem, a search and more: compiled whole, or from the host for a large model."""
    whole = compiled(function)

    @functools.wraps(function)
    def call(problem: Problem, search: Search, *more: Any) -> Any:
        if not is_large(problem.model):
            return jax.device_get(whole(problem, search, *more))
        with np.errstate(all="ignore"):
            return function(problem, from_host(search, problem), *more)

    return call


def paced(
    job: Job,
    problem: Problem,
    starts: int,
    after: Job | None = None,
    *,
    in_lanes: bool = True,
    near: bool = False,
) -> Job:
    """Choose the driver, tile and layout of a job whose kernel has a `search` from so many starts.

    One that goes `after` a longer job has that job's driver, and so takes the same gradient.
    A search that starts `near` its optimum is half the work.
    """
    kernel: Any = job.kernel
    runs, model, job = len(job.positions), problem.model, replace(job, from_host=None, in_lanes=False)
    on_host = getattr(after.from_host, "search", None) if after else None
    if not after and is_large(model):
        searches = runs * min(starts, FEW_STARTS)
        # Where each step takes a Hessian, each start takes as many gradients as a whole run does elsewhere.
        is_big = (runs if has_dear_hessians(problem) else searches) >= _BIG_BATCH
        if not is_big or _numbers(model) > _HEAVY:
            on_host = from_host(kernel.search, problem, searches / 2 if near else searches)
    if on_host:
        search = replace(kernel.search, driver=on_host.driver)
        return replace(job, tile=1, from_host=replace(kernel, search=search))
    if not in_lanes or runs < _IN_LANES or not is_small(model):
        work = largest_array(model) * (1 + sum(count_free(problem))) ** 2 * starts
        return replace(job, tile=2 ** int(np.clip(np.log2(2**17 / work), 0, 9)))  # some milliseconds' worth
    in_tile = np.clip(runs * starts / 4, *_SEARCHES_IN_LANES)
    return replace(job, tile=max(2 ** int(np.log2(in_tile / starts)), LANES), in_lanes=True)


def _numbers(model: Model) -> int:
    """The work of one gradient: the size of the data or, for a wide chain, years x (states in a year)^3."""
    effects = [np.atleast_1d(p.start) for p in parameters_of(model).values() if p.random and model.chain]
    solving = len(effects[0]) * sum(each[0].size for each in effects) ** 3 if effects else 0
    return max(sum(map(np.size, jax.tree.leaves(model))), solving)


@compiled
@unoptimised
def _operations(model: Model) -> int:
    params = {name: jax.numpy.asarray(p.start, float) for name, p in model.parameters().items()}
    return str(jax.make_jaxpr(lambda params: model.log_likelihood(params))(params)).count(" = ")
