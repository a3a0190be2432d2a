"""Allows `python -m hrvmon`."""

from hrvmon.cli import main

main()
