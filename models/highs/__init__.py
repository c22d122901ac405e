"""Solving the Pyomo models with HiGHS. Pyomo loads only once a model is built."""
