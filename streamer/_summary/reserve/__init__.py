"""The elements kept beside the buckets, which make answers better and their bounds tighter."""
