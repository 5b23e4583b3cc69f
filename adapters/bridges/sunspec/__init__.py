"""A battery, PV and meters that speak SunSpec over Modbus TCP."""
