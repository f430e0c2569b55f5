"""Intraday bars, daily realized measures and forecasts of realized variance."""
