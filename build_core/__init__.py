"""Compiles the core with Cython. CONTRIBUTING.md says what a compiled file may contain."""
