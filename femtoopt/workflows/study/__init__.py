"""Heuristics x instances x seeds.

A case is one instance with all its runs. `cases` runs one, `local` and `cluster` run many at once,
`course` keeps the journal, `resuming` decides whether its rows still hold, and `summary` gives the
statistics, which `stored` also does for rows that are not run again. `runner` is `study` itself.
"""
