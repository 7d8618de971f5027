"""A small store as plain JSON, with the replies that it gave. Every later version must open each of these.

When FORMAT rises, `python -m tests.service.serving.storage.stored_data` records the new one.
It never replaces one.
"""

import base64
import json
import sys
import tempfile
import time
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import redis

from service.serving.storage.connection import FORMAT, PREFIX
from tests.server import Server

FOLDER = Path(__file__).with_name("formats")
API_KEY = "an-example-key"
SIMULATED_PRICES = """Date,ALFA,BRAVO,CHARLIE
2024-03-01,100.0,50.0,20.0
2024-03-04,101.2,49.6,20.1
2024-03-05,100.7,50.3,20.4
2024-03-06,102.1,50.1,20.2
2024-03-07,101.8,50.9,20.3
2024-03-08,100.9,50.2,20.6
2024-03-11,102.5,50.6,20.5
"""


def _written(value):
    try:
        return value.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(value).decode()}


def _read(value):
    return base64.b64decode(value["base64"]) if isinstance(value, dict) else value


def dump(store):
    """Without lifetimes, and without the job engine's keys, which an upgrade leaves behind."""
    readers = {
        "string": lambda key: store.get(key).decode(),
        "hash": lambda key: {field.decode(): _written(value) for field, value in store.hgetall(key).items()},
        "set": lambda key: sorted(member.decode() for member in store.smembers(key)),
        "zset": lambda key: {member.decode(): at for member, at in store.zrange(key, 0, -1, withscores=True)},
    }
    for key in sorted(key.decode() for key in store.scan_iter()):
        if not key.startswith(f"{PREFIX}docket"):
            kind = store.type(key).decode()
            yield [key, kind, readers[kind](key)]


def load(store, records):
    writers = {
        "string": store.set,
        "hash": lambda key, fields: store.hset(key, mapping={name: _read(v) for name, v in fields.items()}),
        "set": lambda key, members: store.sadd(key, *members),
        "zset": store.zadd,
    }
    for key, kind, value in records:
        writers[kind](key, value)


def postponed(stored):
    """With every expiry moved on by the days since the first, or the server would rightly drop the jobs."""
    ended = [fields for _, kind, fields in stored["records"] if kind == "hash" and "expires" in fields]
    delay = timedelta(days=2 + (time.time() - min(float(fields["expires"]) for fields in ended)) // 86_400)
    for fields in ended:
        fields["expires"] = str(Decimal(fields["expires"]) + int(delay.total_seconds()))
    for _, _, body in stored["replies"]:
        if body.get("expires_at"):
            later = datetime.fromisoformat(body["expires_at"]) + delay
            body["expires_at"] = later.isoformat().replace("+00:00", "Z")
    return stored


def submit(client, path, body):
    return client.post(path, json=body, headers={"Idempotency-Key": json.dumps(body)[-200:]}).json()["id"]


def _record(server):
    client = server.client
    client.headers["X-API-Key"] = API_KEY
    dataset = client.post("/v1/datasets", content=SIMULATED_PRICES).json()["id"]

    def job(**constraints):
        return {"kind": "optimize", "request": {"data": {"dataset": dataset}, "constraints": constraints}}

    good, infeasible = job(long_only=True), job(max_weight=0.1)
    ended = [submit(client, "/v1/jobs", body) for body in (good, infeasible)]
    batch = submit(client, "/v1/batches", {"jobs": [good, job(max_weight=0.5), job(max_weight=0.2)]})
    server.batch_results(batch)
    paths = [f"/v1/datasets{end}" for end in ("", f"/{dataset}", f"/{dataset}/returns")]
    paths += [f"/v1/jobs/{job_id}{end}" for job_id in ended for end in ("", "/result")]
    paths += [f"/v1/batches/{batch}{end}" for end in ("", "/results")]
    replies = [[path, (reply := client.get(path)).status_code, reply.json()] for path in paths]

    server.stop()
    server.settings["workers"] = 0
    client = server.start().client
    client.headers["X-API-Key"] = API_KEY
    # Enough jobs to go in bundles. The first has its answer already.
    waiting = [good, *[job(budget=2), job(budget=3), job(budget=4)] * 21]
    unfinished = [
        [path, body, submit(client, path, body)]
        for path, body in (("/v1/jobs", job(budget=1)), ("/v1/batches", {"jobs": waiting}))
    ]
    with redis.Redis.from_url(server.redis_url) as store:
        return {"replies": replies, "unfinished": unfinished, "records": list(dump(store))}


if __name__ == "__main__":
    target = FOLDER / f"{FORMAT}.json"
    if target.exists():
        sys.exit(f"Format {FORMAT} is recorded already, and stores like it exist.")
    with tempfile.TemporaryDirectory() as folder, Server(folder, api_keys=API_KEY) as recorded:
        parts = {name: ",\n".join(map(json.dumps, rows)) for name, rows in _record(recorded).items()}
    FOLDER.mkdir(exist_ok=True)
    target.write_text("{\n" + ",\n".join(f'"{name}": [\n{rows}\n]' for name, rows in parts.items()) + "\n}\n")
