"""The Pyomo models, one per file, and the parts that they share."""
