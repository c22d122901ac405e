"""The Pyomo models, one per file. docs/models.md states them in the paper's symbols.

Subchannels are numbered from 1, as in the paper; cells and users go by their names.
"""
