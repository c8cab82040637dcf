"""The function behind each command: read, compute, write."""
