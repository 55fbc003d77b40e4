"""Traces and headers, turned into stations, bins and a design window; tables of statics."""
