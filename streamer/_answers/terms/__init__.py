"""What makes one user's request differ from another's: weights, filters, caps, and what the user holds."""
