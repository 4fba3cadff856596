"""The three ways to copy an object, as a test's argument `copied`."""

import copy
import pickle

import pytest

each_way = pytest.mark.parametrize(
    "copied",
    [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))],
    ids=["copy", "deepcopy", "pickle"],
)
