"""Opening traces, and the tables that users supply."""
