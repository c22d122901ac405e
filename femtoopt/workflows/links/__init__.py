"""A study of link matrices: one subchannel, and one receiver for each transmitter.

`arrays` takes what users hold, `networks` makes an instance of each drop, and `powers` makes an
allocation of each answer. `drop` is the case that a worker runs, `drops` keeps the list of them,
and `tally` sums up their rows as a `result`.
"""
