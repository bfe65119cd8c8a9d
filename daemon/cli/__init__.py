"""The commands: options in, text out."""

import os

# The matrices are small, so more threads only spin, and they would let the number of cores change
# a seed's result. The setting is taken back at once, or a runner's commands would inherit it.
if "OPENBLAS_NUM_THREADS" not in os.environ:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import numpy  # noqa: F401

    del os.environ["OPENBLAS_NUM_THREADS"]
