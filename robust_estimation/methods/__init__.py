"""The four methods. Each takes a belief through time steps, and says which sources to blame."""
