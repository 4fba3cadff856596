"""The variables of an HDF5 file, MATLAB's v7.3 included."""

from __future__ import annotations

from functools import partial
from typing import Any

import h5py
import numpy as np

from ....arrays import NumberArray
from .cells import MAX_DEPTH, MAX_MEMBERS, Cells
from .stored import MAX_VALUES, Listing, Refusal, check_count, typed

MATLAB_KINDS = {"char": "text", "string": "text", "logical": "true or false"}


def hdf5_listing(file: h5py.File) -> Listing:
    """A member of a group, or a numeric attribute, is named group.member."""
    return _Walk().listing(file, "", ())


class _Walk:
    def __init__(self) -> None:
        self._cells = Cells()
        self._visits = 0

    def listing(self, item: Any, name: str, parents: tuple[Any, ...]) -> Listing:
        self._visits += 1
        if self._visits > 2 * MAX_MEMBERS:
            raise Refusal(f"it has over {2 * MAX_MEMBERS} members: save the channel by itself")
        if item.id in parents or len(parents) > MAX_DEPTH:
            return {name: "nested too deeply"}
        parents, marks = (*parents, item.id), set(item.attrs)
        matlab = _text(item.attrs["MATLAB_class"]) if "MATLAB_class" in marks else None
        if "MATLAB_empty" in marks:
            return {}
        if matlab in MATLAB_KINDS:
            return {name: MATLAB_KINDS[matlab]}
        if marks & {"MATLAB_object_decode", "MATLAB_sparse"}:
            return {name: "a MATLAB object or sparse array"}
        found = {} if matlab else _attributes(item, name)
        if isinstance(item, h5py.Group):
            return found | self._group(item, name, parents, matlab)
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return {}
        if matlab == "cell":
            return self._gathered({name: item}, name, parents)
        shape = item.shape[::-1] if matlab else item.shape
        return found | typed(name, shape, item.dtype, partial(_values, item, bool(matlab)))

    def _group(
        self, group: Any, name: str, parents: tuple[Any, ...], matlab: str | None
    ) -> Listing:
        check_count(len(group) // 2)
        members = {
            f"{name}.{key}".lstrip("."): group[key]
            for key in group
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink)
        }
        if matlab == "struct" and members and all(map(_is_field_of_many, members.values())):
            return self._gathered(members, name, parents)
        found: Listing = {}
        for label, member in members.items():
            found |= self.listing(member, label, parents)
            check_count(len(found))
        return found

    def _gathered(self, fields: dict[str, Any], name: str, parents: tuple[Any, ...]) -> Listing:
        """Cells, or a struct array: each field is an array of references."""
        first = next(iter(fields.values()))
        if max(field.size for field in fields.values()) > MAX_MEMBERS:
            return {name: f"cells with over {MAX_MEMBERS} members"}
        file, references = first.file, [_values(field, False).ravel() for field in fields.values()]

        def cell(row: tuple[Any, ...]) -> Listing:
            found: Listing = {}
            for label, reference in zip(fields, row, strict=True):
                found |= self.listing(file[reference], label, parents)
            return found

        cells = map(cell, zip(*references, strict=True))
        return self._cells.gathered(name, first.shape[::-1], cells)


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _is_field_of_many(item: Any) -> bool:
    is_references = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype)
    return bool(is_references) and "MATLAB_class" not in item.attrs


def _attributes(item: Any, name: str) -> Listing:
    """Python's users keep the sample rate and the like there."""
    found: Listing = {}
    for key in item.attrs:
        attribute = item.attrs.get_id(key)
        if attribute.shape is None or key.startswith(("MATLAB_", "_", "DIMENSION_LIST")):
            continue
        label = f"{name}.{key}".lstrip(".")
        try:
            found |= typed(label, attribute.shape, attribute.dtype, partial(_attribute, item, key))
        except TypeError:  # NumPy has no such type.
            found[label] = "not plain numbers"
    return found


def _attribute(item: Any, key: str) -> NumberArray:
    return np.asarray(item.attrs[key])


def _values(dataset: Any, from_matlab: bool) -> NumberArray:
    if dataset.external or dataset.is_virtual:
        raise Refusal("its data lie in other files: save the array itself")
    if np.prod(dataset.chunks or 1, dtype=float) > MAX_VALUES:
        raise Refusal(f"its chunks are past the limit of {MAX_VALUES} values: save it anew")
    return dataset[...].T if from_matlab else dataset[...]
