"""Parameter declarations, likelihood fitting and standard errors."""
