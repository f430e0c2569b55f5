"""Backtests as jobs, tests of other systems' forecasts, and the standing record of the forecasts served."""
