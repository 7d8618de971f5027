import numpy as np
import pandas as pd
import pytest

from examples import simulate
from sparsefolio import Client, LocalClient
from tests.server import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), api_keys="secret") as server:
        yield server


@pytest.fixture
def remote(server):
    with Client(server.url, api_key="secret") as client:
        yield client


@pytest.fixture(params=["remote", "local"])
def client(request):
    """Whatever takes this must hold with a server and without one."""
    return LocalClient() if request.param == "local" else request.getfixturevalue("remote")


@pytest.fixture
def folder(tmp_path, monkeypatch, server):
    """The working folder, with the simulated files, and the server named in the environment."""
    simulate.main(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPARSEFOLIO_URL", server.url)
    monkeypatch.setenv("SPARSEFOLIO_API_KEY", "secret")
    return tmp_path


@pytest.fixture
def returns():
    draws = np.random.default_rng(1).normal(0.001, [0.01, 0.02, 0.015, 0.03], (60, 4))
    return pd.DataFrame(draws, pd.bdate_range("2024-01-01", periods=60, name="date"), ["B", "NA", "A", "=C"])
