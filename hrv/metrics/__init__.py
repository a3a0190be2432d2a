"""The metrics, each a plain function of intervals in ms."""
