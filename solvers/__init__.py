"""Mathematics on arrays: estimators, the engine, strategies, metrics and backtests."""
