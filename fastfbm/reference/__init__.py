"""Plain-Python twins of the kernels: slow, short, and sharing no code with them.

Each module mirrors the module of the same name in `fastfbm.kernels`. They exist to be read beside
the papers and to be tested against.
"""
