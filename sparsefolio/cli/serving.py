"""The commands that run the service."""

from pathlib import Path
from typing import Annotated

import typer

from sparsefolio import own_packages

Workers = Annotated[
    int | None, typer.Option(help="Jobs computed at once.", show_default="the cores, or the CPU quota")
]


def serve(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")
    ] = None,
    port: Annotated[int | None, typer.Option(help="The port to listen on.", show_default="8000")] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="Where the embedded store keeps datasets and jobs.", show_default=".sparsefolio"),
    ] = None,
    workers: Workers = None,
    allow_no_key: Annotated[
        bool, typer.Option("--allow-no-key", help="Listen beyond loopback without SPARSEFOLIO_API_KEYS.")
    ] = False,
) -> None:
    """Serve the API and run jobs. Starts the embedded store unless SPARSEFOLIO_REDIS_URL is set."""
    own_packages.put_first()
    from service.running import launch

    launch.serve(host=host, port=port, data_dir=data_dir, workers=workers, allow_no_key=allow_no_key or None)


def worker(
    workers: Workers = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            help="Without a Redis URL: join the `serve` that uses this folder.", show_default=".sparsefolio"
        ),
    ] = None,
) -> None:
    """Run jobs from the Redis at SPARSEFOLIO_REDIS_URL, on any machine that reaches it."""
    own_packages.put_first()
    from service.running import launch

    launch.work(workers=workers, data_dir=data_dir)
