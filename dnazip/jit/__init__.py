"""All that touches Numba or LLVM."""
