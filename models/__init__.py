"""Pyomo models and the exact engines."""

# A kernel compiled under the folder's bare name would poison numba's cache for the package.
if __name__ != "femtoopt.models":
    raise ImportError("import this folder as femtoopt.models, after installing femtoopt")
