"""From serialized messages to measurements: one module a type, listed in `table`."""
