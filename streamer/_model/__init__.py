"""Elements and their checks, the settings of a summary, requests, answers and errors."""
