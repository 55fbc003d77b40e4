"""Surveys and gathers with known answers."""
