"""A report as one HTML page that holds all it needs, and may load nothing else."""

import base64
import hashlib
from functools import cache
from importlib.resources import files

import jinja2
import orjson
from markupsafe import Markup

from service.computing.reports.parts import Chart, Report

_ASSETS = files(__package__) / "assets"


@cache
def _scripts() -> tuple[str, str]:
    from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

    return get_plotlyjs(), (_ASSETS / "report.js").read_text("utf-8")


@cache
def script_sources() -> str:
    """The two scripts of every report, as a Content-Security-Policy names them."""
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in _scripts())
    return " ".join(f"'sha256-{digest}'" for digest in digests)


def _policy() -> str:
    """Only the page's own scripts run, and it can reach no address. Plotly styles its charts inline."""
    return (
        f"default-src 'none'; script-src {script_sources()}; style-src 'unsafe-inline'; img-src data: blob:; "
        "base-uri 'none'; form-action 'none'"
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["chart"] = lambda panel: isinstance(panel, Chart)
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    return environment.from_string((_ASSETS / "report.html").read_text("utf-8"))


def write_page(report: Report) -> str:
    figures = [panel.figure for panel in report.panels if isinstance(panel, Chart)]
    # Inside a script element only "<" can end the text, and JSON has another way to write it.
    data = orjson.dumps(figures, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", "\\u003c")
    return _template().render(
        report=report,
        policy=_policy(),
        style=Markup((_ASSETS / "report.css").read_text("utf-8")),
        figures=Markup(data),
        scripts=[Markup(script) for script in _scripts()],
    )
