"""What a sensor reads of the state: one module a kind, each with its prediction and Jacobian."""
