"""The certificate format and its checker, which trusts no engine."""
