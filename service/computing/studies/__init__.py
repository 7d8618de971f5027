"""Requests that take many fits: tuning, paths, frontiers and backtests."""
