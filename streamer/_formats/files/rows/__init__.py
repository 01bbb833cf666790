"""From a table's row or a record to an element, whatever the format."""
