"""Compiled arithmetic on raw arrays.

Every module with a .pxd beside it, here and in `models` and `fusion`, is compiled by Cython. The
.pxd declares what other compiled modules may call; the .py file is the only implementation.
"""
