"""Bundled instances and certified fixtures."""

# A kernel compiled under the folder's bare name would poison numba's cache for the package.
if __name__ != "femtoopt.instances":
    raise ImportError("import this folder as femtoopt.instances, after installing femtoopt")
