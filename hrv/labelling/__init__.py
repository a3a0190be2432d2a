"""The verdict on each interval: normal, or why not. docs/labels.md has the rules."""
