"""MATLAB's MAT files, as named arrays."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from hums_pf.errors import InputError, needs_ground_extra

_MAX_VALUES = 1 << 29  # of one variable: 4 GB
_MAX_DEPTH = 16  # of structs within structs


def read_mat(path: Path) -> dict[str, NDArray[Any]]:
    """The numeric variables of a file; the fields of a struct are named struct.field."""
    with path.open("rb") as file:
        try:
            variables = loadmat(file, simplify_cells=True)
        except NotImplementedError:
            return _read_version_7_3(path)
        except Exception as error:  # SciPy raises a dozen kinds on a damaged file
            raise InputError(f"not a readable MAT file ({error})") from None
    return dict(_numeric({k: v for k, v in variables.items() if not k.startswith("__")}, ""))


def _numeric(variables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _numeric(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float):
            yield prefix + name, np.asarray(value)


def _read_version_7_3(path: Path) -> dict[str, NDArray[Any]]:
    """These are HDF5 files, in which a struct is a group."""
    with needs_ground_extra("reading a version 7.3 MAT file"):
        import h5py

    def numeric(group: Any, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
        for name in group:
            # Links and external storage could read other files, and MATLAB writes neither.
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            if isinstance(item, h5py.Group):
                if prefix.count(".") < _MAX_DEPTH and "MATLAB_sparse" not in item.attrs:
                    yield from numeric(item, f"{prefix}{name}.")
            elif _holds_numbers(item):
                if item.size > _MAX_VALUES:
                    raise InputError(f"{prefix}{name} has over {_MAX_VALUES:,} values")
                yield prefix + name, np.asarray(item[()]).T  # MATLAB stores columns first

    try:
        with h5py.File(path, "r") as file:
            return dict(numeric(file, ""))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"not a readable MAT file ({error})") from None


def _holds_numbers(dataset: Any) -> bool:
    """Text, an empty array and an object such as a datetime are stored as integers too."""
    return (
        dataset.dtype.kind in "biuf"
        and not (dataset.external or dataset.is_virtual)
        and dataset.attrs.get("MATLAB_class") not in (b"char", "char")
        and not {"MATLAB_empty", "MATLAB_object_decode"} & set(dataset.attrs)
    )
