"""A container's health check: `python -m service.running.check api`, or `worker`."""

import http.client
import os
import sys


def api_is_alive() -> bool:
    connection = http.client.HTTPConnection(
        "127.0.0.1", int(os.environ.get("SPARSEFOLIO_PORT") or 8000), timeout=4
    )
    connection.request("GET", "/healthz")
    return connection.getresponse().status == 200


def worker_reaches_its_store() -> bool:
    """A worker exits if it cannot work for any other reason."""
    from service.serving.storage.connection import connect

    return bool(connect(os.environ["SPARSEFOLIO_REDIS_URL"], reply_seconds=4).ping())


if __name__ == "__main__":
    sys.exit(not {"api": api_is_alive, "worker": worker_reaches_its_store}[sys.argv[1]]())
