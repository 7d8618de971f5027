"""Mathematics that takes many fits: paths, tuning and backtests."""
