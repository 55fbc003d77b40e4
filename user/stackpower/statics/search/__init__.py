"""The searches, one for each paper's method."""
