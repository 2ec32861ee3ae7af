"""Each paper's closed forms, written apart from the engine, and its reproduction."""
