"""What all commands share: settings from files and variables, and output to a terminal."""
