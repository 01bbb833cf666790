"""What an element would add to a bucket. `dispatch` picks the form of a bucket's state."""
