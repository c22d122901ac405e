"""The certificate format and its checker, which trusts no engine.

docs/certificates.md specifies the format and argues each rule. To audit the checker, read:

    certificate   the file's layout
    rounding      outward-rounded arithmetic, and rates enclosed by Arb
    statement     what the problem means, written apart from the engines
    attained      that an allocation is feasible and has its value
    claims        the rules about the objective
    options       the rules about the subchannels
    walking       what the rules with a tree share
    tree          that the branches cover everything
    elimination   the bound for networks too large for a tree
    verify        putting the parts together
"""
