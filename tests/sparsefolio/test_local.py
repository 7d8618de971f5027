"""What is special to computing in the caller's process. The other files' `client` tests run on it too."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sparsefolio
from service.computing.kinds import KINDS
from sparsefolio import LocalClient, SparsefolioError
from tests.server import ROOT, Server
from tests.sparsefolio.cli.test_commands import without_times

EQUAL = {"equal": {"kind": "optimize", "request": {"objective": "equal_weight"}}}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_servers_answer_to_the_last_digit(remote, kind):
    here, there = (client.solve(kind, KINDS[kind].example) for client in (LocalClient(), remote))
    assert type(here) is type(there)
    assert without_times(here.model_dump(mode="json")) == without_times(there.model_dump(mode="json"))


@pytest.mark.parametrize(
    "call",
    [
        lambda client: client.optimize("prices.csv", constraints={"max_weight": 0.01}),
        lambda client: client.optimize("prices.csv", penalty="slop"),
        lambda client: client.upload(b"\x00\x01"),
        lambda client: client.upload("prices.csv", unit="percnt"),
        lambda client: client.read_holdings("holdings.csv", decimal="dot"),
        lambda client: client.get_returns(client.upload({"covariance": np.eye(2)})),
    ],
)
def test_an_error_is_the_servers(remote, folder, call):
    seen = []
    for client in (LocalClient(), remote):
        with pytest.raises(SparsefolioError) as raised:
            call(client)
        seen.append((raised.type, raised.value.status, raised.value.detail, raised.value.errors))
    assert seen[0] == seen[1]


def test_a_dataset_has_the_servers_id_and_lasts_until_the_client_closes(remote, folder):
    with LocalClient() as client:
        dataset = client.upload("prices.csv")
        assert dataset.id == remote.upload("prices.csv").id
    with pytest.raises(sparsefolio.NotFound, match="in this process"):
        client.optimize(dataset)


def test_it_has_the_servers_limits_and_ignores_its_other_settings(returns, monkeypatch):
    monkeypatch.setenv("SPARSEFOLIO_API_KEYS_FILE", "only/the/server/has/this")
    monkeypatch.setenv("SPARSEFOLIO_MAX_ASSETS", "3")
    with pytest.raises(sparsefolio.TooLarge):
        LocalClient().optimize(returns)
    monkeypatch.setenv("SPARSEFOLIO_MAX_ASSETS", "many")
    with pytest.raises(sparsefolio.InvalidRequest, match="SPARSEFOLIO_MAX_ASSETS"):
        LocalClient().optimize(returns)


def test_map_gives_answers_and_errors_in_order(client, returns):
    caps, shares = (0.25, 0.1, float("nan")), []
    requests = [{"data": returns, "constraints": {"max_weight": cap}} for cap in caps]
    equal, clash, bad = client.map("optimize", requests, progress=shares.append)
    assert list(equal.weights.values()) == pytest.approx([0.25] * 4)
    assert (type(clash), type(bad)) == (sparsefolio.Infeasible, sparsefolio.InvalidRequest)
    assert shares[-1] == 1


def test_long_work_reports_its_progress_and_can_be_interrupted(returns):
    shares = []
    LocalClient(progress=shares.append).backtest(returns, window=20, step=5, strategies=EQUAL)
    assert shares == sorted(shares)
    assert any(0 < share < 1 for share in shares)

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        LocalClient(progress=interrupt).backtest(returns, window=20, step=5, strategies=EQUAL)
    with ThreadPoolExecutor(2) as pool:  # the turn was given back
        answers = list(pool.map(LocalClient().optimize, [returns] * 4, timeout=60))
    assert all(answer.weights == answers[0].weights for answer in answers)


@pytest.fixture
def project(folder):
    """Its own `service` and `solvers` come first on the path."""
    (folder / "service").mkdir()
    (folder / "service" / "__init__.py").write_text("THEIRS = True")
    (folder / "solvers.py").write_text("THEIRS = True")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}


def python(environment, *arguments):
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_local_client_works_beside_a_projects_own_packages_and_leaves_them_alone(project):
    program = """
        import sys, service
        from sparsefolio import LocalClient
        answer = LocalClient().optimize("prices.csv")
        import solvers
        unwanted = {"fastapi", "redis", "sklearn", "service.computing"} & set(sys.modules)
        print(len(answer.weights), "BANK1" in answer.report(), service.THEIRS, solvers.THEIRS, unwanted)
    """
    assert python(project, "-c", textwrap.dedent(program)) == "20 True True True set()\n"


def test_the_module_is_the_command_and_works_beside_a_projects_own_packages(project):
    assert python(project, "-m", "sparsefolio", "--version") == f"sparsefolio {sparsefolio.__version__}\n"
    printed = python(project, "-m", "sparsefolio", "rebalance", "prices.csv", "--current", "holdings.csv")
    assert "Turnover" in printed


def test_a_server_starts_beside_a_projects_own_packages(project, folder):
    for name in ("api_schemas", "sparsefolio"):
        (folder / name).symlink_to(ROOT / name)
    with Server(folder, source=folder, solvers=1) as server, sparsefolio.Client(server.url) as client:
        assert client.optimize(covariance=np.diag([1.0, 3.0])).weights["asset_0"] == pytest.approx(0.75)
