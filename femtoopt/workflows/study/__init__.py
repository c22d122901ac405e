"""Heuristics x instances x seeds.

A case is one instance with all its runs. `cases` runs one, `local` and `cluster` run many at once,
`runner` keeps the journal, and `summary` gives the statistics.
"""
