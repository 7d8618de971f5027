"""Stores as operators set them up: with few permissions, behind Sentinel, or on a small disk."""

import contextlib
import re
import subprocess

import numpy as np
import pytest
import redis

from service.serving.jobs.preflight import unmet_need
from service.serving.storage.room import stored_bytes
from tests.server import ROOT, Server, Worker, wait_for
from tests.service.probing import (
    PROBES,
    SystemRedis,
    free_port,
    job,
    metric,
    prices,
    problem,
    refusal_to_start,
    starts,
    status,
    submit,
    submit_batch,
    unique,
    upload,
)


def documented_rules():
    page = (ROOT / "docs" / "operations.md").read_text()
    return re.search(r"ACL SETUSER sparsefolio (.*?)\n\n", page, re.S)[1].replace("\\", "").split()


def test_the_manuals_acl_is_enough_and_what_is_taken_from_it_is_named(tmp_path):
    with SystemRedis(tmp_path) as store, redis.Redis.from_url(store.url) as admin:
        url = store.url.replace("//", "//sparsefolio:PASSWORD@") + "/1"
        rules = [rule.strip("'") for rule in documented_rules()]

        def allow(*rules):
            admin.execute_command("ACL", "SETUSER", "sparsefolio", *rules)

        with redis.Redis.from_url(url) as user:
            assert "user or password" in unmet_need(user)
        for rule in (rule for rule in rules if rule[0] in "+~&"):
            allow("reset", *(other for other in rules if other != rule))
            with redis.Redis.from_url(url) as user:
                if rule == "+client|list":  # the one that may be left out
                    assert unmet_need(user) is None
                    assert stored_bytes(user) > 0
                else:
                    assert rule in unmet_need(user).split()

        allow("reset", "on", ">PASSWORD", "~sparsefolio:*", "+@all")
        assert "&sparsefolio:docket-" in refusal_to_start(Worker(tmp_path, redis_url=url))

        allow("reset", *rules)
        admin.acl_log_reset()
        with Server(tmp_path, PROBES, redis_url=url, named_keys="a:1,b:2", lease_seconds=1) as server:
            client = server.client
            client.headers["X-API-Key"] = "1"
            dataset = upload(server, prices())
            assert client.post("/v1/probe", json={"dataset": dataset}).status_code == 200
            batch = submit_batch(server, [unique(dataset=dataset, seconds=0.4), unique(seconds=60)])
            server.result(batch["jobs"][0]).raise_for_status()
            for path in ("v1/jobs", "v1/datasets", f"v1/batches/{batch['id']}/results", "metrics", "readyz"):
                client.get(path).raise_for_status()
            for path in (f"batches/{batch['id']}", f"batches/{batch['id']}/results", f"datasets/{dataset}"):
                client.delete(f"/v1/{path}").raise_for_status()
            assert [entry["object"] for entry in admin.acl_log() if "client" not in entry["object"]] == []

            allow("resetchannels")
            wait_for(lambda: client.get("/readyz").status_code == 503)
            assert "&sparsefolio:" in client.post("/v1/jobs", json=job(unique())).json()["detail"]
            assert "Jobs cannot run" in server.log
            allow(*rules)
            wait_for(lambda: client.get("/readyz").status_code == 200)
            assert server.result(submit(server, unique())).status_code == 200


def test_a_redis_in_cluster_mode_is_named(tmp_path):
    options = ("--cluster-enabled", "yes", "--cluster-port", str(free_port()))
    with SystemRedis(tmp_path, *options) as store, redis.Redis.from_url(store.url) as client:
        assert "cluster mode" in unmet_need(client)


def test_jobs_and_datasets_outlive_a_failover(tmp_path):
    with contextlib.ExitStack() as stack:
        master = stack.enter_context(SystemRedis(tmp_path / "master", "--repl-diskless-sync-delay", "0"))
        replica = stack.enter_context(
            SystemRedis(tmp_path / "replica", "--replicaof", f"127.0.0.1 {master.port}")
        )
        old, new = (stack.enter_context(redis.Redis.from_url(node.url)) for node in (master, replica))
        wait_for(lambda: new.info("replication")["master_link_status"] == "up")
        (tmp_path / "sentinel.conf").write_text(
            f"sentinel monitor main 127.0.0.1 {master.port} 1\n"
            "sentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 3000\n"
        )
        sentinel = stack.enter_context(SystemRedis(tmp_path, "sentinel.conf", "--sentinel"))
        with redis.Redis.from_url(sentinel.url) as client:
            assert "redis+sentinel://" in unmet_need(client)
        url = f"redis+sentinel://127.0.0.1:{sentinel.port}/main"
        server = stack.enter_context(Server(tmp_path, PROBES, redis_url=url, lease_seconds=1))
        dataset, tally = upload(server, prices()), tmp_path / "tally"
        held = unique(dataset=dataset, until=str(tmp_path / "go"), tally=str(tally))
        batch = submit_batch(server, [held, unique(dataset=dataset)])
        wait_for(lambda: status(server, batch["jobs"][0])["progress"] == 0.5)
        written = old.info("replication")["master_repl_offset"]
        wait_for(lambda: new.info("replication")["slave_repl_offset"] >= written)

        master.kill()
        wait_for(lambda: server.client.get("/readyz").status_code == 200)
        assert new.info("replication")["role"] == "master"
        (tmp_path / "go").touch()
        assert [result["answer"]["total"] for result in server.batch_results(batch["id"])] == [548, 548]
        assert status(server, batch["jobs"][0])["attempts"] == len(starts(tally)) == 1
        assert server.result(submit(server, unique(dataset=dataset))).status_code == 200
        request = unique(dataset=dataset)
        wait_for(lambda: "hit" in server.client.post("/v1/probe", json=request).headers["cache-status"])


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", folder], capture_output=True
    ).returncode:
        pytest.skip("a small disk cannot be mounted")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_nearly_full_disk_is_named_before_the_embedded_store_exits(tmp_path, small_disk):
    def large(seed):
        return job({"label": np.random.default_rng(seed).bytes(1_500_000).hex()})

    with Server(tmp_path, PROBES) as server, redis.Redis.from_url(server.redis_url) as store:
        client, pid, accepted = server.client, store.info()["process_id"], []
        while (reply := client.post("/v1/jobs", json=large(len(accepted)))).status_code == 202:
            accepted.append(reply.json()["id"])
            server.result(accepted[-1])
        assert problem(reply) == (503, "unavailable")
        assert "disk is nearly full" in reply.text
        assert "disk is nearly full" in server.result(submit(server, unique(padding=12_000_000))).text
        for job_id in accepted:
            client.delete(f"/v1/jobs/{job_id}/result")
        wait_for(lambda: client.post("/v1/jobs", json=large(99)).status_code == 202, pause=0.2)

        wait_for(lambda: metric(server, "sparsefolio_jobs_unfinished") == 0)
        # That job may have used up the room again, until the store has compacted its file.
        wait_for(lambda: client.get("/readyz").status_code == 200, pause=0.2)
        wait_for(lambda: not store.info()["aof_rewrite_in_progress"])
        (small_disk / "other").write_bytes(
            bytes(int(metric(server, "sparsefolio_store_disk_free_bytes")) - 2**20)
        )
        assert "disk is nearly full" in client.get("/readyz").text
        assert "disk is nearly full" in client.post("/v1/datasets", content=prices()).text
        (small_disk / "other").unlink()
        assert client.get("/readyz").status_code == 200
        assert store.info()["process_id"] == pid
