"""The two probes, and the warm-up that readiness waits for."""
