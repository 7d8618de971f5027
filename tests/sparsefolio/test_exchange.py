"""Errors, warnings, retries and jobs, on both clients."""

import asyncio
import pickle
import socket

import httpx
import pytest

import sparsefolio
from api_schemas.errors import STATUS_OF_CODE, ProblemDetails
from sparsefolio import AsyncClient, Client, SparsefolioWarning, jobs
from sparsefolio.errors import error_for
from tests.server import Server

TOO_TIGHT = {"constraints": {"max_weight": 0.2}}


class Faulty(httpx.HTTPTransport):
    """The way to the real server, on which the first calls meet the given faults."""

    def __init__(self, *faults):
        super().__init__()
        self.faults, self.requests, self.responses = list(faults), [], []

    def handle_request(self, request):
        self.requests.append(request)
        fault = self.faults.pop(0) if self.faults else None
        if isinstance(fault, httpx.Response):
            return fault
        self.responses.append(response := super().handle_request(request))
        response.read()
        if fault:
            raise fault
        return response


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("sparsefolio.clients.time", type("Clock", (), {"sleep": taken.append}))
    return taken


def through(server, transport, **options):
    return Client(server.url, api_key="secret", transport=transport, **options)


def test_infeasible_carries_its_conflicts_even_between_processes(client, returns):
    with pytest.raises(sparsefolio.Infeasible, match="max_weight") as raised:
        client.optimize(returns, **TOO_TIGHT)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.code, error.status) == ("infeasible", 422)
    assert {c.constraint: c.suggested for c in error.conflicts}["max_weight"] == pytest.approx(0.25)


@pytest.mark.parametrize("code", [*STATUS_OF_CODE, "from_a_later_version"])
def test_every_code_has_its_place_in_the_tree(code):
    error = error_for(ProblemDetails(title="", status=STATUS_OF_CODE.get(code, 422), code=code, detail="why"))
    named = getattr(sparsefolio, code.title().replace("_", ""), None)
    assert (error.code, str(error)) == (code, "why")
    assert isinstance(error, named or (sparsefolio.RequestError, sparsefolio.ServiceError))


def test_a_wrong_key_and_an_unknown_id(server, remote):
    with Client(server.url, api_key="wrong") as stranger, pytest.raises(sparsefolio.Unauthorized):
        stranger.list_datasets()
    with pytest.raises(sparsefolio.NotFound):
        remote.get_dataset("../jobs?x")
    assert remote.health().status == remote.ready().status == "ok"
    assert "sparsefolio" in remote.metrics()


def test_a_servers_warning_points_at_the_callers_line(client, returns):
    with pytest.warns(SparsefolioWarning) as caught:
        client.optimize(returns, penalty={"type": "lasso", "strength": 1e-4}, constraints={"long_only": True})
    assert [(w.message.code, w.filename) for w in caught] == [("penalty_inert", __file__)]


def test_matrices_go_as_base64_and_the_cache_can_be_bypassed(server, returns):
    transport = Faulty()
    with through(server, transport) as client:
        for cache in (True, True, False):
            client.optimize(returns, cache=cache)
    assert b'"base64"' in transport.requests[0].content
    assert ["hit" in r.headers["Cache-Status"] for r in transport.responses[1:]] == [True, False]


def test_busy_and_lost_calls_are_retried_with_growing_pauses(server, returns, pauses):
    faults = (
        httpx.Response(503),
        httpx.ReadError("lost"),
        httpx.Response(429),
        httpx.Response(429, headers={"Retry-After": "20"}),
    )
    with through(server, Faulty(*faults)) as client:
        assert client.optimize(returns).status == "optimal"
    assert len(pauses) == 4
    assert pauses == sorted(pauses)
    assert pauses[-1] >= 20


@pytest.mark.parametrize(
    ("fault", "error", "calls"),
    [
        (httpx.Response(429), sparsefolio.Overloaded, 3),
        (httpx.Response(503), sparsefolio.Unavailable, 3),
        (httpx.Response(500, text="<html>"), sparsefolio.ServiceError, 1),
        (httpx.Response(200, text="<html>"), sparsefolio.ServiceError, 1),
        (httpx.ReadTimeout("slow"), sparsefolio.ConnectionFailed, 1),
    ],
)
def test_retries_end_and_are_only_for_passing_faults(server, pauses, fault, error, calls):
    transport = Faulty(*[fault] * 5)
    with through(server, transport, retries=2) as client, pytest.raises(error):
        client.list_datasets()
    assert len(transport.requests) == calls


def test_an_absent_server_is_named(pauses):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        with Client(url) as client, pytest.raises(sparsefolio.ConnectionFailed, match=f"{url}.*LocalClient"):
            client.list_datasets()
    assert len(pauses) == 4


def test_a_submit_whose_reply_is_lost_makes_one_job(server, returns):
    transport = Faulty(httpx.ReadError("lost"))
    with through(server, transport) as client:
        job = client.submit("optimize", {"data": returns})
    assert [response.json()["id"] for response in transport.responses] == [job.id, job.id]


def test_a_job_gives_the_direct_calls_answer_or_error(remote, returns):
    job = remote.submit("track", {"returns": returns, "benchmark": "A"}, cache=False)
    shares = []
    answer = remote.wait(job, progress=shares.append)
    assert isinstance(answer, sparsefolio.TrackResult)
    assert answer.weights == remote.track(returns, benchmark="A").weights == remote.get_result(job.id).weights
    assert (shares[-1], remote.get_job(job).state) == (1, "succeeded")
    with pytest.raises(sparsefolio.Infeasible):
        remote.wait(remote.submit("optimize", {"data": returns} | TOO_TIGHT))


def test_map_keeps_the_order_across_batches_and_lets_a_bad_request_fail_alone(server, folder, monkeypatch):
    monkeypatch.setattr(jobs, "_BATCH_JOBS", 2)
    budgets = [1, 2, "three", float("nan"), 5, 6]
    transport, shares = Faulty(), []
    with through(server, transport) as client:
        requests = ({"data": "prices.csv", "constraints": {"budget": budget}} for budget in budgets)
        outcomes = client.map("optimize", requests, progress=shares.append)
    assert [type(o) for o in outcomes[2:4]] == [sparsefolio.InvalidRequest] * 2
    assert [sum(o.weights.values()) for o in outcomes[:2] + outcomes[4:]] == pytest.approx([1, 2, 5, 6])
    assert [r.url.path for r in transport.requests if r.method == "POST"] == ["/v1/datasets"] + [
        "/v1/batches"
    ] * 3
    assert (shares, shares[-1]) == (sorted(shares), 1)


def test_a_batch_may_mix_kinds(remote, returns):
    batch = remote.submit_batch(
        [("estimate", {"data": returns}), ("optimize", {"data": returns} | TOO_TIGHT)]
    )
    assert [type(o) for o in remote.wait_batch(batch)] == [sparsefolio.EstimateResult, sparsefolio.Infeasible]
    assert remote.get_batch(batch).failed == 1
    assert [item.index for item in remote.get_batch_results(batch, offset=1).results] == [1]


def test_waiting_can_time_out_and_jobs_can_be_cancelled(tmp_path, returns):
    def interrupt(share):
        raise KeyboardInterrupt

    transport = Faulty()
    with Server(tmp_path, workers=0) as idle, Client(idle.url, transport=transport) as client:
        job = client.submit("optimize", {"data": returns})
        with pytest.raises(sparsefolio.NotFinished, match=job.id):
            client.wait(job, timeout=0.05)
        assert client.cancel(job).state == "cancelled"
        with pytest.raises(sparsefolio.Cancelled):
            client.wait(job)
        batch = client.cancel_batch(client.submit_batch([("optimize", {"data": returns})]))
        assert isinstance(client.wait_batch(batch)[0], sparsefolio.Cancelled)
        with pytest.raises(KeyboardInterrupt):
            client.map("optimize", [{"data": returns}], progress=interrupt)
        assert transport.responses[-1].json()["cancelled"] == 1


def test_the_async_client_does_the_same(client, folder, returns):
    async def calls():
        async with AsyncClient() as concurrent:
            with pytest.raises(sparsefolio.Infeasible):
                await concurrent.optimize(returns, **TOO_TIGHT)
            return await asyncio.gather(
                concurrent.optimize("prices.csv"), concurrent.map("optimize", [{"data": returns}])
            )

    direct, [mapped] = asyncio.run(calls())
    assert direct.weights == client.optimize("prices.csv").weights
    assert mapped.weights == client.optimize(returns).weights
