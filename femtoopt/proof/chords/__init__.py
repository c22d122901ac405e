"""The rule `chords`, for grids too large for a table. docs/pricing-proofs.md specifies it.

subchannel  a subchannel's priced value, and its monotone bound
lines       that the lines of a proof lie above the rates, and the table of whole numbers
descent     the bound at a node, from that table
walk        that a subchannel's tree covers all of its patterns
rule        that the subchannels' bounds refute the target
"""
