"""Reads tables from files as people really save them."""

from service.computing.files.holdings import read_by_asset, read_holdings
from service.computing.files.reading import Reading, read_table
from service.computing.files.scenarios import Scenarios, read_scenarios

__all__ = ["Reading", "Scenarios", "read_by_asset", "read_holdings", "read_scenarios", "read_table"]
