"""Forecasts made day by day (`walk`, `rolling`), held as tables (`forecasts`), then tested, compared and reported."""
