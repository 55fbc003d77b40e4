"""The first-break picker. `picker.py` runs the stages in the other files."""
