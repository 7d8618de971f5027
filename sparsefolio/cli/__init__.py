"""The `sparsefolio` command."""

import typer

from sparsefolio.cli import serving

app = typer.Typer(
    help="Sparse, regularised portfolios with certified answers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(serving.serve)
app.command()(serving.worker)


def main() -> None:
    app()
