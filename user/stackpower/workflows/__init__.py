"""Solvers in turn: velocities with statics, and raw shots to a stack."""
