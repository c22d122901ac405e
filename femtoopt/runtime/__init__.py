"""Compiling and its cache, time limits and Ctrl-C, and worker processes."""
