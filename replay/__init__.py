"""Recorded and synthetic sources, and their pacing. Nothing here is public API yet."""

__all__: list[str] = []
