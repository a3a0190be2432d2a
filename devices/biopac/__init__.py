"""BIOPAC units, through AcqKnowledge's Network Data Transfer. See docs/devices/biopac.md."""
