"""Frozen market values: daily series, histories, bars, chains, positions and calendars."""
