"""The forms in which elements arrive: the wire format, files, and other programs' messages."""
