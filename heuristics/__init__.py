"""The heuristics, one per module."""

# A kernel compiled under the folder's bare name would poison numba's cache for the package.
if __name__ != "femtoopt.heuristics":
    raise ImportError("import this folder as femtoopt.heuristics, after installing femtoopt")
