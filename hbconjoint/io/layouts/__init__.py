"""Kinds of file that are not a long table. Each is only recognised, and reshaped into one."""
