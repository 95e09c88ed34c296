import subprocess
import sys
from dataclasses import fields, replace

import equinox as eqx
import h5netcdf
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from outside_models import line
from saved_results import FOLDER

import fishjax as fj
from fishjax.storage import catalogue, netcdf


@pytest.fixture(scope="module")
def fit():
    return fj.fit(line(), fixed={"sd": 0.4})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.nc"


def assert_same(one, other):
    if isinstance(one, pd.DataFrame):
        pd.testing.assert_frame_equal(one, other, check_exact=True, check_column_type=False)
    elif isinstance(one, dict):
        assert list(one) == list(other)
        for key in one:
            assert_same(one[key], other[key])
    elif isinstance(one, fj.Model | dist.Distribution):
        assert eqx.tree_equal(one, other)
    else:
        np.testing.assert_equal(one, other)


def assert_whole(result, loaded):
    assert type(loaded) is type(result)
    for field in fields(result):
        assert_same(getattr(result, field.name), getattr(loaded, field.name))


def edit(path, old, new):
    with h5netcdf.File(path, "a") as file:
        assert old in file.attrs["outline"]
        file.attrs["outline"] = file.attrs["outline"].replace(old, new)


def test_a_users_model_is_passed_to_load(fit, path):
    fj.save(fit, path)
    assert_whole(fit, fj.load(path, model=line()))
    with pytest.raises(fj.InputError, match="other data"):
        fj.load(path, model=line(seed=2))


def test_without_the_users_model_the_estimates_load_and_can_be_saved_again(fit, path):
    fj.save(fit, path)
    fj.save(fj.load(path), path)
    loaded = fj.load(path)
    assert repr(loaded) == repr(fit)
    with pytest.raises(fj.InputError, match=r"fj.load\(path, model=model\)"):
        fj.fit(loaded.model)
    assert_whole(fit, fj.load(path, model=line()))


def test_a_posterior_comes_back_whole(path):
    posterior = fj.load(FOLDER / "posterior.nc")
    fj.save(posterior, path)
    assert_whole(posterior, fj.load(path))


def test_a_batch_with_awkward_names_comes_back_whole(path):
    names = ["q[a/b]", "q[a b]", "row", "run", "北", "chain"]
    runs = pd.RangeIndex(2, name="run")
    numbers = pd.DataFrame([[1.0, np.nan, np.inf, 4, 5, 6]] * 2, runs, names)
    batch = fj.Batch(
        method="nuts",
        table=numbers.assign(converged=[True, False], problem=["", "Ø\0\nno"]),
        se=numbers,
        lower=numbers,
        upper=numbers,
        inputs=pd.DataFrame({"drop": [None, "a"], "catch_scale": [[1, 2], [3, 4]]}, runs),
        draws={name: np.arange(12.0).reshape(2, 2, 3) + n for n, name in enumerate(names)},
    )
    fj.save(batch, path)
    assert_whole(batch, fj.load(path))


def test_columns_that_share_a_name_both_come_back(path):
    table = pd.DataFrame([[0.8, 96], [7.8, 96]], columns=["n", "n"])
    netcdf.write({"table": table}, path)
    assert_same(netcdf.read(path)["table"], table)


def test_priors_keep_their_densities(fit, path):
    priors = {
        "normal": dist.Normal(np.arange(2.0), 1).to_event(1),
        "half": dist.HalfNormal(0.07).expand([2]),
        "loguniform": dist.LogUniform(0.1, 3),
        "beta": dist.Beta(2, 3),
        "inverse gamma": dist.InverseGamma(2, 3),
        "truncated": dist.TruncatedNormal(0, 1, low=0.1, high=2),
        "sd": fj.priors.inverse_gamma_variance(4, 0.01),
    }
    fj.save(replace(fit, priors=priors), path)
    densities = eqx.filter_jit(
        lambda given: {name: given[name].log_prob(np.array([0.2, 0.5])) for name in given}
    )
    assert eqx.tree_equal(densities(fj.load(path).priors), densities(priors))


def test_a_prior_that_is_code_is_described_and_never_silently_dropped(fit, path):
    prior = dist.TransformedDistribution(dist.Normal(), dist.transforms.ExpTransform())
    fj.save(replace(fit, priors={"b": prior}), path)
    loaded = fj.load(path, model=line())
    with pytest.raises(fj.InputError, match="code of the prior transformed_normal"):
        fj.fit(loaded.model, priors=loaded.priors)


def test_save_replaces_no_other_kind_of_file(fit, path):
    path.write_text("year,catch")
    with pytest.raises(fj.InputError, match="was kept"):
        fj.save(fit, path)
    assert path.read_text() == "year,catch"


def test_a_failed_save_leaves_the_earlier_result(fit, path, monkeypatch):
    def fill_the_disk(_):
        raise OSError(28, "No space left on device")

    fj.save(fit, path)
    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", fill_the_disk)
    with pytest.raises(fj.InputError, match=r"the disk is full.*No space left"):
        fj.save(fit, path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"kind": "fit"', '"kind": "pathlib:Path"'),
        ('"nll"', '"other"'),
        ('"summary/se"', '"absent"'),
        ("{", ""),
    ],
)
def test_a_damaged_outline_is_refused(fit, path, old, new):
    fj.save(fit, path)
    edit(path, old, new)
    with pytest.raises(fj.InputError, match="damaged"):
        fj.load(path)


def test_any_flipped_bit_is_found(fit, path):
    fj.save(fit, path)
    sound = path.read_bytes()
    for place in [*range(0, len(sound), 101), *range(len(sound) - 80, len(sound), 7)]:
        content = bytearray(sound)
        content[place] ^= 1 << place % 8
        path.write_bytes(content)
        with pytest.raises(fj.InputError, match="damaged"):
            fj.load(path)


def test_a_number_that_another_program_changed_is_found(fit, path):
    fj.save(fit, path)
    with h5netcdf.File(path, "a") as file:
        file["summary/value"][0] = 2.0
    with pytest.raises(fj.InputError, match="checksum"):
        fj.load(path)


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_write_that_the_system_cuts_short_gives_a_sentence_and_no_crash(path):
    script = (
        "import resource, sys, fishjax as fj; fit, save = fj.load(sys.argv[1]), fj.save;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)); save(fit, sys.argv[2])"
    )
    command = [sys.executable, "-B", "-c", script, FOLDER / "production.nc", path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "the disk is full" in done.stderr.splitlines()[-1]
    assert not list(path.parent.iterdir())


def test_other_files_are_refused(fit, path):
    with pytest.raises(fj.InputError, match="no such file"):
        fj.load(path)
    fj.save(fit, path)
    for content in (path.read_bytes()[:5000], b"year,catch", b""):
        path.write_bytes(content)
        with pytest.raises(fj.InputError, match=r"not a result that fj\.save wrote"):
            fj.load(path)


def test_a_later_format_asks_for_an_upgrade(fit, path):
    fj.save(fit, path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["fishjax_format"] = catalogue.FORMAT + 1
    with pytest.raises(fj.InputError, match="upgrade fishjax"):
        fj.load(path)


def test_an_upgrade_carries_a_renamed_field(fit, path, monkeypatch):
    fj.save(fit, path)
    edit(path, '"nll"', '"objective"')
    monkeypatch.setitem(catalogue.UPGRADES, "fit", lambda old: {"nll": old.pop("objective"), **old})
    assert fj.load(path).nll == fit.nll


def test_a_result_is_measured_before_it_is_read(monkeypatch):
    monkeypatch.setattr(netcdf, "MAX_RESULT_BYTES", 100)
    with pytest.raises(fj.InputError, match="bytes once unpacked"):
        fj.load(FOLDER / "batch.nc")
