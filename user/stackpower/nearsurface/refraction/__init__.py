"""From picks to a near-surface model and statics. `statics.py` runs the other files."""
