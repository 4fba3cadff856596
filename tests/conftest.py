import importlib.util
import os
import sys

import pytest
import threadpoolctl
from scipy import linalg  # noqa: F401  (loads its BLAS, so that the limit below covers it)

from support.project import EXAMPLES, ROOT, command


def pytest_addoption(parser):
    parser.addoption("--kernel", help="another build of the C++ kernel to test")


def pytest_configure(config):
    # The programs that tests start import `support` too.
    paths = [str(ROOT / "tests"), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    if path := config.getoption("--kernel"):
        spec = importlib.util.spec_from_file_location("gnuradio.ftn_isac._kernel", path)
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The matrices here are small, and a pool of threads only slows them."""
    with threadpoolctl.threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """A folder with the Python that grcc makes of every example."""
    folder = tmp_path_factory.mktemp("examples")
    done = command("grc", "--compile", folder, *EXAMPLES)
    assert done.returncode == 0, done.stderr
    return folder
