"""Parts: sets of kept elements, each with a record of what it dropped.

A request is answered from the union of the parts that it can touch. There is a part for each group, for each
slice of a window, and for a summary that is being merged in.
"""
