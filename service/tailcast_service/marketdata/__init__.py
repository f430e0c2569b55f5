"""Instruments and their daily data: uploads, corrections, splits, and the histories that models read."""
