"""The program layer: command lines, self-documentation, messages and files."""
