"""`save` and `load`: one netCDF file for each result."""

import io
import json
import os
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5netcdf
import xarray as xr

import fishjax
from fishjax.analysis.evaluation import Evaluation
from fishjax.contract.model import Model
from fishjax.contract.recipe import Rebuilt
from fishjax.contract.results import Batch, Result
from fishjax.errors import InputError
from fishjax.inference.optimise.tuning import tuning_of, with_tuning
from fishjax.io.limits import MAX_RESULT_BYTES, require_within
from fishjax.runtime import seals
from fishjax.storage import checksums
from fishjax.storage.catalogue import FORMAT
from fishjax.storage.decoding import decode
from fishjax.storage.encoding import Encoder
from fishjax.storage.stand_ins import is_same_model

Saved = Result | Batch | Evaluation


def save(result: Saved, path: str | os.PathLike[str]) -> None:
    """Write a fit, posterior, batch or evaluation, whole, as netCDF.

    The write is atomic. It replaces an earlier result at that path, but no other kind of file.
    """
    if not isinstance(result, Saved):
        raise InputError(
            f"Only a fit, a posterior, a batch or an evaluation can be saved, not a {type(result).__name__}."
        )
    path = Path(path).expanduser()
    if path.exists() and not _holds_result(path):
        raise InputError(f"{path} exists and is not a saved result, so it was kept. Choose another name.")
    write(result, path)


def write(result: Any, path: Path) -> None:
    """Anything that the format can hold."""
    encoder = Encoder(("run", "chain", "draw") if isinstance(result, Batch) else ("chain", "draw"))
    outline = json.dumps(encoder.encode(result), allow_nan=False)
    about = {"fishjax_format": FORMAT, "fishjax_version": fishjax.__version__, "outline": outline}
    # A tool that rewrites the file drops its seal, but keeps this.
    about["numbers_sha256"] = checksums.of_numbers(each.to_numpy() for each in encoder.variables.values())
    groups: dict[str, dict[str, xr.Variable]] = defaultdict(dict)
    for place, variable in encoder.variables.items():
        group, _, name = place.rpartition("/")
        groups[group][name] = variable
    # In memory first, because HDF5 crashes the process when a write to the disk fails.
    with h5netcdf.File(content := io.BytesIO(), "w") as file:
        file.attrs.update(about)
        for group in sorted(groups):
            xr.Dataset(groups[group]).dump_to_store(xr.backends.H5NetCDFStore(file, group, mode="w"))
    seals.write_sealed(path, content.getvalue())


def load(path: str | os.PathLike[str], *, model: Model | None = None) -> Any:
    """Read back the fit, posterior, batch or evaluation that `save` wrote. No code in the file is run.

    Args:
        path: The file.
        model: Your own model, built again from the same data, since a file cannot hold its code.
            Without it the estimates load, but nothing can be predicted or refitted.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"Cannot read {path}: there is no such file.")
    if not _holds_result(path):
        raise InputError(f"{path} is not a result that fj.save wrote, or it is damaged.")
    if not isinstance(result := read(path), Saved):
        raise InputError(f"{path} holds no fit, posterior or batch.")
    return result if model is None else _with_model(result, model, path)


def _holds_result(path: Path) -> bool:
    try:
        if seals.is_sealed(path):
            return True
        with xr.open_dataset(path, engine="h5netcdf", decode_cf=False) as root:
            return "fishjax_format" in root.attrs
    except (OSError, ValueError, KeyError, RuntimeError):
        return False


def read(path: Path) -> Any:
    """Whatever `write` wrote."""
    try:
        if seals.is_broken(path):
            raise _damaged(path)
        with ExitStack() as stack:
            groups = xr.open_groups(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
            for group in groups.values():
                stack.enter_context(group)
            return _result_in(groups, path)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or was written by a later fishjax ({error!r}).") from error


def _result_in(groups: dict[str, xr.Dataset], path: Path) -> Any:
    about = groups["/"].attrs
    if about["fishjax_format"] > FORMAT:
        raise InputError(
            f"{path} has format {about['fishjax_format']}, from fishjax {about['fishjax_version']}. "
            f"This version reads up to format {FORMAT}: upgrade fishjax."
        )
    size = sum(each.size * 8 for group in groups.values() for each in group.variables.values())
    require_within(size, MAX_RESULT_BYTES, "bytes once unpacked", str(path))

    arrays = {
        f"{place}/{name}".lstrip("/"): each.to_numpy()
        for place, group in groups.items()
        for name, each in group.variables.items()
    }
    if "numbers_sha256" in about and about["numbers_sha256"] != checksums.of_numbers(arrays.values()):
        raise _damaged(path)
    result = decode(json.loads(about["outline"]), arrays.__getitem__)
    if about["fishjax_format"] == 1 and isinstance(result, Result) and isinstance(result.model, Rebuilt):
        return replace(result, problems=result.problems + result.model.recipe.errata)
    return result


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged: it does not match its checksum. Use a copy, or compute it again.")


def _with_model(result: Saved, model: Model, path: Path) -> Result:
    if not isinstance(result, Result):
        held = "a batch" if isinstance(result, Batch) else "an evaluation"
        raise InputError(f"{path} holds {held}, which has no model. Load it without one.")
    tuned = with_tuning(model, tuning_of(result.model) or tuning_of(model))
    for candidate in [model, tuned] if result.method == "mle" else [model.for_posterior(), model]:
        if is_same_model(result.model, candidate):
            return replace(result, model=candidate)
    raise InputError(
        f"{path} holds a fit of {result.model.name!r}, and the model given has another name or other data. "
        "Build it as it was built for that fit."
    )
