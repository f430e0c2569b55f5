"""For those who run the service: metrics, and pruning."""
