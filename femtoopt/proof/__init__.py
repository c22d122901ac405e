"""The certificate format and its checker, which trusts no engine.

This folder imports nothing else of femtoopt. Copied anywhere, it runs as `python -m proof FILE`
with NumPy and python-flint. docs/certificates.md specifies the format and argues each rule.

To audit the checker, read:

    fields          reading JSON strictly
    levels          the grid of power levels
    network         the instance and its allocations
    rounding        outward-rounded arithmetic, and rates enclosed by Arb
    zeros           what makes an objective exactly 0
    statement       what the problem means, written apart from the engines
    certificate     the file's layout
    attained        that an allocation is feasible and has its value
    geometric_mean  bounds on a product of powers
    utility_bounds  the rules about the objective
    patterns        the rules about the subchannels
    compiling       when the rules run as Python, and when numba compiles them
    walking         what the rules with a tree share
    orbits          branches on identical subchannels and users
    tree            that the branches cover everything
    elimination     the bound for large networks with a sparse graph
    chords          the rule that prices a subchannel without a table
    continuous      the rule for continuous power
    parts           that the parts' bounds give the whole bound
    expectation     what the proof must be about
    verify          putting it together
    verdict         the answer, in words
"""
