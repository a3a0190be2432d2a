"""Signals that another hrvmon forwards over MQTT."""
