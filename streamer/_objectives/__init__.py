"""The objectives, one module each. `catalogue` lists them, and says what a module must have."""
