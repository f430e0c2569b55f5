"""Predictive laws of a return: distribution function, quantile and tail mean."""
