"""Risk forecasts from daily market data."""
