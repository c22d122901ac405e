"""The network model: instances, allocations, rates, objectives and results.

Every array in femtoopt keeps one axis order, leaving out the axes that it does not have:

    [subchannel, pattern, cell, user, transmitter]

Cells with fewer users than the largest are padded with users that have no gain and no demand.
"""
