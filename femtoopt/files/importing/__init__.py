"""Channel gains from other tools' files.

`sources` opens the files. `workspace`, `candidates` and `arrays` read array files, and `sheets`,
`header`, `columns` and `delimited` read tables. Both routes end in the `LinkGains` of each drop,
which `assembly` turns into instances, with the `settings` that the options give.
"""
