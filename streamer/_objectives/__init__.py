"""The objectives, one file each.

All but `custom` are sums over labels. A set has one number of state for each label, 0 when it is
empty; an objective says what a weight gains on that state, and what the state then becomes.
"""
