"""Bluetooth chest straps. docs/devices/bluetooth.md describes them."""
