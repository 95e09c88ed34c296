import numpy as np
import pytest
from arviz import ess, rhat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from fishjax.inference.sampling.mixing import mixing

SHAPES = {
    "smooth": lambda x: x,
    "often zero": lambda x: np.maximum(x - 1, 0),
    "few values": np.round,
    "yes or no": lambda x: 1.0 * (x > 0.3),
    "constant": lambda x: np.full_like(x, 2.5),
    "one chain apart": lambda x: x + 2 * (np.arange(len(x)) == 0)[:, None],
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=120)
@given(
    seed=st.integers(0, 1000),
    chains=st.integers(2, 5),
    length=st.integers(10, 400),
    memory=st.floats(-0.95, 0.99),
    shape=st.sampled_from(list(SHAPES)),
)
def test_r_hat_and_both_sample_sizes_are_arvizs(seed, chains, length, memory, shape):
    draws = SHAPES[shape](
        lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=(chains, length)))
    )
    found = mixing(np.stack([draws, draws[::-1] ** 2], axis=-1))
    assert found.r_hat[0] == pytest.approx(rhat(draws), rel=1e-9, nan_ok=True)
    assert found.ess[0] == pytest.approx(ess(draws, method="bulk"), rel=1e-8)
    assert found.ess_tail[0] == pytest.approx(ess(draws, method="tail", prob=(0.05, 0.95)), rel=1e-8)
