"""The HTTP service and command line around the tailcast engine."""
