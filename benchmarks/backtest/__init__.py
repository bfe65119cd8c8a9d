"""The time and memory that `slotprice backtest` takes."""
