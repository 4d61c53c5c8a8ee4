"""Explicit vectors for numba: one value holds a number for each walker of a block.

Arithmetic on these values compiles to vector instructions on any processor, so a kernel reads
like the code for one walker and does not depend on the compiler's auto-vectoriser.
"""
