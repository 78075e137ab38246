"""Compiled transitions. They work in place on the arrays of `layout`, and never allocate."""
