"""Live sources, and emulators to rehearse with. Nothing here is public API yet."""

__all__: list[str] = []
