"""MQTT: the topics, the messages, and the connection."""
