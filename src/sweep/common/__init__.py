"""What every part of the command may use: the terminal, text, processes and source code."""
