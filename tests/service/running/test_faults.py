"""Real processes are killed, and nothing that was accepted is lost."""

import contextlib
import http.client
import itertools
import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import redis

from tests.server import Server, Worker, is_alive, wait_for
from tests.service.probing import (
    PROBES,
    SystemRedis,
    connection_to,
    job,
    prices,
    problem,
    raw_call,
    starts,
    status,
    submit,
    submit_batch,
    unique,
    upload,
)


class Cluster:
    """An API, a worker and a Redis, as docker-compose.yml has them."""

    def __init__(self, folder, stack):
        self.redis = stack.enter_context(SystemRedis(folder))
        self.api = Server(
            folder, PROBES, redis_url=self.redis.url, workers=0, lease_seconds=1, cache_wait_seconds=0.5
        )
        self.worker = Worker(folder, PROBES, redis_url=self.redis.url, workers=2, lease_seconds=1)
        for command in (self.api, self.worker):
            stack.callback(command.launch().close)
        self.api.ready()
        self.worker.ready()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


class HalfDoneBatch:
    """Four jobs have ended, two are computing and four are queued."""

    def __init__(self, server, folder):
        self._server, self._go, tally = server, folder / "go", folder / "tally"
        dataset = upload(server, prices())
        held = {"until": str(self._go), "tally": str(tally)}
        self._requests = [unique(dataset=dataset, **(held if index >= 4 else {})) for index in range(10)]
        self.id, self.jobs = map(submit_batch(server, self._requests).get, ("id", "jobs"))
        self._early = [server.result(job_id).json() for job_id in self.jobs[:4]]
        wait_for(lambda: len(starts(tally)) == 2)
        self.computing = [psutil.Process(pid) for pid in starts(tally)]

    def check_no_orphan_computes(self):
        wait_for(lambda: not any(map(is_alive, self.computing)), seconds=10)

    def check_each_job_ends_with_one_result(self):
        self._go.touch()
        answers = [result["answer"] for result in self._server.batch_results(self.id)]
        assert [answer["label"] for answer in answers] == [request["label"] for request in self._requests]
        assert answers[:4] == self._early
        assert self._server.client.get(f"/v1/batches/{self.id}").json()["succeeded"] == 10


@pytest.mark.parametrize("victims", ["worker", "api", "redis", "redis api worker"])
def test_sigkill_in_the_middle_of_a_batch(cluster, victims, tmp_path):
    batch = HalfDoneBatch(cluster.api, tmp_path)
    parts = [getattr(cluster, name) for name in victims.split()]
    for part in parts:
        part.kill()
    if "worker" in victims:
        batch.check_no_orphan_computes()
    for part in parts:
        part.start()
    batch.check_each_job_ends_with_one_result()
    assert status(cluster.api, batch.jobs[4])["attempts"] == 2 or "worker" not in victims


def test_a_job_that_outlasts_its_lease_runs_once(cluster, tmp_path):
    job_id = submit(cluster.api, unique(seconds=2.5, tally=str(tmp_path / "tally")))
    assert cluster.api.result(job_id).status_code == 200
    assert len(starts(tmp_path / "tally")) == 1


def test_a_job_that_kills_its_whole_worker_fails_after_three_tries_and_its_neighbour_goes_on(
    cluster, tmp_path
):
    neighbour = submit(cluster.api, unique(until=str(tmp_path / "go")))
    wait_for(lambda: status(cluster.api, neighbour)["state"] == "running")
    killer = submit(cluster.api, unique(fault="kill_worker", seconds=0.3, tally=str(tmp_path / "tally")))

    def restart_until_last_attempt():
        if cluster.worker.process.poll() is not None:
            cluster.worker.launch()
        return len(starts(tmp_path / "tally")) == 3 or status(cluster.api, neighbour)["attempts"] == 3

    wait_for(restart_until_last_attempt)
    time.sleep(0.6)  # the neighbour would die now, were the two together a third time
    (tmp_path / "go").touch()
    wait_for(lambda: restart_until_last_attempt() and status(cluster.api, killer)["state"] == "failed")
    assert problem(cluster.api.result(killer)) == (422, "crashed")
    assert len(starts(tmp_path / "tally")) == 3
    assert cluster.api.result(neighbour).status_code == 200


def test_with_redis_down_direct_calls_work_and_the_rest_recovers_by_itself(cluster, tmp_path):
    client = cluster.api.client
    running = submit(cluster.api, unique(until=str(tmp_path / "go")))
    wait_for(lambda: status(cluster.api, running)["state"] == "running")
    cluster.redis.kill()
    (tmp_path / "go").touch()
    for reply in (
        client.post("/v1/jobs", json=job(unique())),
        client.post("/v1/datasets", content=prices()),
        client.post("/v1/probe", json={"dataset": "any"}),
        client.get(f"/v1/jobs/{running}"),
        client.get("/readyz"),
    ):
        assert problem(reply) == (503, "unavailable")
    assert client.post("/v1/probe", json=unique()).status_code == client.get("/healthz").status_code == 200
    assert "sparsefolio_store_up 0.0" in client.get("/metrics").text
    cluster.redis.start()
    assert client.get("/readyz").status_code == cluster.api.result(running).status_code == 200
    assert cluster.api.result(submit(cluster.api, unique())).status_code == 200


def test_a_long_job_carries_on_through_a_restart_of_redis_and_holds_up_no_other(cluster, tmp_path):
    long = submit(cluster.api, unique(until=str(tmp_path / "go")))
    wait_for(lambda: status(cluster.api, long)["state"] == "running")
    cluster.redis.kill()
    cluster.redis.start()
    assert cluster.api.result(submit(cluster.api, unique())).status_code == 200
    (tmp_path / "go").touch()
    assert cluster.api.result(long).status_code == 200


def test_outages_longer_than_the_lease_neither_count_nor_restart_a_job(cluster, tmp_path):
    tally = tmp_path / "tally"
    job_id = submit(cluster.api, unique(until=str(tmp_path / "go"), tally=str(tally)))
    wait_for(lambda: starts(tally))
    for outage in ("kill", "pause", "kill"):
        cluster.redis.kill() if outage == "kill" else cluster.redis.process.send_signal(signal.SIGSTOP)
        time.sleep(1.3)
        cluster.redis.start() if outage == "kill" else cluster.redis.process.send_signal(signal.SIGCONT)
        assert cluster.api.result(submit(cluster.api, unique())).status_code == 200
    (tmp_path / "go").touch()
    assert cluster.api.result(job_id).status_code == 200
    assert status(cluster.api, job_id)["attempts"] == len(starts(tally)) == 1


def test_a_worker_that_was_only_paused_gives_its_attempt_back(cluster, tmp_path):
    tally = tmp_path / "tally"
    job_id = submit(cluster.api, unique(until=str(tmp_path / "go"), tally=str(tally)))
    wait_for(lambda: starts(tally))
    cluster.worker.process.send_signal(signal.SIGSTOP)
    with Worker(tmp_path, PROBES, redis_url=cluster.redis.url, lease_seconds=1):
        try:
            wait_for(lambda: len(starts(tally)) == 2)
        finally:
            cluster.worker.process.send_signal(signal.SIGCONT)
        wait_for(lambda: status(cluster.api, job_id)["attempts"] == 1)
        (tmp_path / "go").touch()
        assert cluster.api.result(job_id).status_code == 200


def test_with_redis_frozen_direct_calls_work_and_readiness_fails(cluster):
    cluster.redis.process.send_signal(signal.SIGSTOP)
    try:
        assert cluster.api.client.post("/v1/probe", json=unique()).status_code == 200
        assert problem(cluster.api.client.get("/readyz")) == (503, "unavailable")
    finally:
        cluster.redis.process.send_signal(signal.SIGCONT)


def test_an_answer_is_cached_although_its_lookup_met_a_stalled_store(cluster, tmp_path):
    request = unique(until=str(tmp_path / "go"), tally=str(tmp_path / "tally"))
    with ThreadPoolExecutor(1) as thread, redis.Redis.from_url(cluster.redis.url) as store:
        cluster.redis.process.send_signal(signal.SIGSTOP)
        try:
            call = thread.submit(cluster.api.client.post, "/v1/probe", json=request)
            wait_for(lambda: starts(tmp_path / "tally"))
        finally:
            cluster.redis.process.send_signal(signal.SIGCONT)
            (tmp_path / "go").touch()
        answer = call.result().content
        wait_for(lambda: any(store.hget(key, "answer") == answer for key in store.keys("*:cache:*")))


def test_the_api_counts_the_jobs_of_other_processes(cluster):
    def succeeded():
        text = cluster.api.client.get("/metrics").text
        return float(text.partition('sparsefolio_jobs_total{state="succeeded"} ')[2].split()[0])

    before = succeeded()
    cluster.api.batch_results(submit_batch(cluster.api, [unique() for _ in range(5)])["id"])
    assert succeeded() == before + 5


def test_the_service_starts_without_its_redis_and_uses_it_when_it_comes(tmp_path):
    store = SystemRedis(tmp_path)
    with Server(tmp_path, PROBES, redis_url=store.url) as server:
        assert server.client.post("/v1/probe", json=unique()).status_code == 200
        assert problem(server.client.get("/readyz")) == (503, "unavailable")
        with store:
            assert server.result(submit(server, unique())).status_code == 200
        assert server.stop() == 0


def store_process(server):
    with redis.Redis.from_url(server.redis_url) as client:
        return psutil.Process(client.info("server")["process_id"])


@pytest.mark.parametrize("victims", ["store", "service", "service store"])
def test_sigkill_with_the_embedded_store(tmp_path, victims):
    folder = tmp_path / "a folder with spaces" / ("long" * 25 if victims == "service" else "")
    with Server(folder, PROBES, workers=2, lease_seconds=1) as server:
        batch, store = HalfDoneBatch(server, tmp_path), store_process(server)
        if "service" in victims:
            server.kill()
            batch.check_no_orphan_computes()
        if "store" in victims:
            store.kill()
        if "service" in victims:
            server.start()
        batch.check_each_job_ends_with_one_result()
        assert (store_process(server) == store) == ("store" not in victims)
        assert server.stop() == 0
        wait_for(lambda: not server.descendants(), seconds=10)


def test_sigterm_finishes_calls_and_short_jobs_hands_back_long_ones_and_stops_the_store(tmp_path):
    tally, soon, late = tmp_path / "tally", tmp_path / "soon", tmp_path / "late"
    with Server(tmp_path, PROBES, workers=2, drain_seconds=1.5, lease_seconds=600) as server:
        short, long = (submit(server, unique(until=str(file), tally=str(tally))) for file in (soon, late))
        with ThreadPoolExecutor(1) as thread:
            call = thread.submit(
                server.client.post, "/v1/probe", json=unique(until=str(soon), tally=str(tally))
            )
            wait_for(lambda: len(starts(tally)) == 3)
            server.descendants()
            server.process.terminate()
            wait_for(lambda: "Stopping" in server.log)
            soon.touch()
        assert call.result().status_code == 200
        assert server.process.wait(30) == 0
        wait_for(lambda: not server.descendants(), seconds=10)
        late.touch()
        server.start()
        assert server.result(short).status_code == server.result(long).status_code == 200
        assert len(starts(tally)) == 4
        assert status(server, long)["attempts"] == 1


def test_sigterm_ends_long_polls_and_gives_a_call_that_outlasts_it_a_problem_document(tmp_path):
    with (
        Server(tmp_path, PROBES, workers=0, call_seconds=2) as server,
        connection_to(server) as poll,
        connection_to(server) as late,
    ):
        poll.sendall(f"GET /v1/jobs/{submit(server, unique())}?wait=60 HTTP/1.1\r\nHost: a\r\n\r\n".encode())
        call = raw_call(unique(seconds=60))
        late.sendall(call[:-1])
        server.client.get("/readyz")  # by its reply, the server has read the other two
        server.process.terminate()
        assert poll.recv(12) == b"HTTP/1.1 200"
        time.sleep(2)  # as if it had waited for a solver: its own three seconds end after the server's four
        late.sendall(call[-1:])
        reply = http.client.HTTPResponse(late)
        with contextlib.closing(reply):
            reply.begin()
            assert (reply.status, reply.headers["retry-after"]) == (503, "2")
            assert json.load(reply)["code"] == "unavailable"
        assert server.process.wait(60) == 0


def test_further_signals_do_not_cut_a_stop_short(tmp_path):
    numbers = itertools.cycle([signal.SIGTERM, signal.SIGINT])
    with Server(tmp_path, PROBES) as server:
        wait_for(lambda: server.process.send_signal(next(numbers)) or server.process.poll() is not None)
        assert server.process.returncode == 0, server.log
        wait_for(lambda: not server.descendants(), seconds=10)
