"""Everything that touches the outside: command line, files, MQTT, the service and its store.

Its public names are in `adapters.files`, so that the command line starts without loading them.
"""
