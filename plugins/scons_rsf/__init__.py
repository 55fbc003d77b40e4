"""Madagascar's `Flow`, `Result` and `End` for SCons, with or without Madagascar."""

from scons_rsf.project import End, Flow, Numbers, Result, Size

__all__ = ["End", "Flow", "Numbers", "Result", "Size"]
