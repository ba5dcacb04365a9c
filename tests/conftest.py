import ctypes
import os
import platform

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# Bounds checks do not see a read of memory that is unset or freed. With this value, glibc fills new blocks
# with NaN and freed ones with zeros. It passes over those in its thread cache, which .ci/run turns off.
M_PERTURB, NAN_THEN_ZERO = -6, 0x100
if os.environ.get("NUMBA_BOUNDSCHECK") == "1" and platform.libc_ver()[0] == "glibc":
    ctypes.CDLL(None).mallopt(M_PERTURB, NAN_THEN_ZERO)
