"""The small files beside the elements: ids, targets and label weights."""
