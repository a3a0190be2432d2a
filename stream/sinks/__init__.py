"""Sinks: where messages go. Each has its own bounded queue."""
