"""Frozen market values: daily series, model histories and calendars."""
