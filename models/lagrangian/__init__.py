"""Lagrangian decomposition by subchannel, with column generation and branch and bound."""
