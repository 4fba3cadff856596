import pytest
import threadpoolctl
from scipy import linalg  # noqa: F401  (loads its BLAS, so that the limit below covers it)


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The matrices here are small, and a pool of threads only slows them."""
    with threadpoolctl.threadpool_limits(1):
        yield
