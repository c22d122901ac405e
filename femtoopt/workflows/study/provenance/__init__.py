"""What a heuristic's answers depend on, so that a study can tell whether its rows still hold.

`installed` tells libraries from a user's code, `fingerprint` follows what a callable or a file
refers to, and `reads` watches which files a run opens.
"""
