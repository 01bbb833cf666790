"""Elements as records and as columns, their limits, and the errors that users see."""
