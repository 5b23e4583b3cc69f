"""Processes that translate between devices' own protocols and railwatt's MQTT messages."""
