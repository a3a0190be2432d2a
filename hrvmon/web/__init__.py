"""The dashboard: what it shows, who may see it, and the server."""
