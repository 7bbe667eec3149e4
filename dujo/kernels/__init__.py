"""Numba kernels. They trust their arguments, so only checked arrays may reach them.

Every kernel is serial and releases the GIL: numba's own thread pool does not survive a fork.
A kernel calls only kernels of its own file, because numba's cache misses edits to other files.
"""

import numba

kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
# For steps of a hot loop that allocate nothing: without reference counts, passing arrays is free.
inlined = numba.njit(  # type: ignore[call-overload]
    error_model="numpy", forceinline=True, no_cpython_wrapper=True, _nrt=False
)
