"""The `sparsefolio` command."""

from typing import Annotated

import typer

from sparsefolio.cli import batch, portfolios, serving, studies
from sparsefolio.cli.failures import failing_clearly
from sparsefolio.cli.flags import with_groups
from sparsefolio.version import __version__

app = typer.Typer(
    help="Sparse, regularised portfolios with certified answers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    portfolios.optimize,
    portfolios.track,
    portfolios.hedge,
    portfolios.rebalance,
    studies.path,
    studies.backtest,
    batch.batch,
):
    app.command()(failing_clearly(with_groups(command)))
app.command()(serving.serve)
app.command()(serving.worker)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sparsefolio {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    app(prog_name="sparsefolio")
