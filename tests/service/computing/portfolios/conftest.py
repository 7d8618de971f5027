import numpy as np
import pytest

from benchmarks.markets import simulated


@pytest.fixture(scope="session")
def sample():
    """Simulated daily returns of 12 assets and an index."""
    return simulated(120, 12)


@pytest.fixture
def data(sample):
    dates = np.busday_offset("2024-01-02", np.arange(120)).astype(str).tolist()
    return {"assets": sample.assets, "dates": dates, "returns": sample.returns.copy()}
