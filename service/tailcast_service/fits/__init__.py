"""Versioned fits, which of them is active, and the filter state that goes with it."""
