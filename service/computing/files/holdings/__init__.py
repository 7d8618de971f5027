"""Reads fund houses' lists of holdings, brokers' statements, and plain tables of a value for each asset."""

from service.computing.files.holdings.reading import read_by_asset, read_holdings

__all__ = ["read_by_asset", "read_holdings"]
