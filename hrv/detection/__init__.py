"""The streaming R-peak detector. `detector` is its face; docs/detector.md is its map."""
