"""Slow work: jobs made of tasks, leased to workers through SQL."""
