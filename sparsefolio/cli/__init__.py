"""The `sparsefolio` command."""

import typer

from sparsefolio.cli import batch, portfolios, serving, studies
from sparsefolio.cli.failures import failing_clearly
from sparsefolio.cli.flags import with_groups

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


def main() -> None:
    app()
