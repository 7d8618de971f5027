"""Whole-share orders for a rebalance."""

from api_schemas.answers import Orders
from api_schemas.base import Notice
from service.errors import invalid_request
from service.portfolios.formulation import Formulation
from solvers.arrays import Vector


def build_orders(formulation: Formulation, weights: Vector) -> tuple[Orders, list[Notice]]:
    """`weights` has every asset, dropped ones included, like `formulation.book`."""
    raise invalid_request("orders", "Orders are not supported yet.")
