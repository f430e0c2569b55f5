"""Kernel decorators, vector maths, random streams and the optimiser."""
