"""Measurements of cost, speed and memory. Run each as `python -m benchmarks.NAME`."""

import os

# CPU times are for one core; a BLAS that spins up more threads would blur them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
