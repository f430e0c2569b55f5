"""Speed as ratios to a peer in the same run. `python -m benchmarks` runs them all."""

import os

# One core each: set before NumPy loads.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
