"""A container's health check: `python -m service.running.check api`, or `worker`."""

import http.client
import os
import sys


def api_is_alive() -> bool:
    port = os.environ.get("SPARSEFOLIO_PORT", "")  # Kubernetes may have set it to a URL
    connection = http.client.HTTPConnection("127.0.0.1", int(port) if port.isdecimal() else 8000, timeout=4)
    connection.request("GET", "/healthz")
    return connection.getresponse().status == 200


def worker_reaches_its_store() -> bool:
    """A worker exits if it cannot work for any other reason."""
    from service.serving.settings import Settings
    from service.serving.storage.connection import connect

    url = Settings().redis_url
    return bool(url and connect(url, reply_seconds=4).ping())


if __name__ == "__main__":
    sys.exit(not {"api": api_is_alive, "worker": worker_reaches_its_store}[sys.argv[1]]())
