"""ECG boards on a serial port. docs/devices/serial.md describes the formats."""
