"""The FastAPI application."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service.serving.fingerprints import VERSION
from service.serving.http import failures, openapi
from service.serving.http.budgets import Budget
from service.serving.http.gate import Gate
from service.serving.http.resources import Resources
from service.serving.http.routes import calls, datasets, health, jobs, pages
from service.serving.http.sending import ReplyBudget
from service.serving.http.shortcut import Shortcut

if TYPE_CHECKING:
    from service.computing.kinds import Kind

_DESCRIPTION = """Sparse, regularised portfolios with certified answers.

Inputs and outputs are decimal fractions per period of the data; only fields named `annualized_*` are scaled.
A 200 has been checked against every constraint. Anything less is an RFC 9457 error with a stable `code`.
The examples use simulated data, and run as they are.
"""


def create_app(kinds: Mapping[str, "Kind"], resources: Resources) -> FastAPI:
    app = FastAPIOffline(
        title="sparsefolio",
        version=VERSION,
        description=_DESCRIPTION,
        root_path=resources.settings.root_path,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    app.state.resources = resources
    calls.add_routes(app.router, kinds)
    datasets.add_routes(app.router)
    jobs.add_routes(app.router, kinds)
    health.add_routes(app.router)
    pages.add_routes(app.router)
    failures.add_handlers(app)
    settings = resources.settings
    app.add_middleware(Shortcut, routes=app.routes)
    app.add_middleware(ReplyBudget, budget=Budget(settings.max_buffered_bytes, settings.key_share))
    connections = Budget(settings.max_connections, settings.key_share, max(1, settings.max_connections // 10))
    app.add_middleware(Gate, access=resources.access, metrics=resources.metrics, connections=connections)
    app.openapi = functools.cache(lambda: openapi.document(app, kinds, settings.has_keys))  # type: ignore[method-assign]
    return app
