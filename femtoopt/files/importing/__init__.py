"""Channel gains from other tools' files.

`workspace` and `arrays` read array files, and `sheets`, `header` and `tables` read tables. Both
routes end in the `Links` of each drop, which `assembly` turns into instances.
"""
