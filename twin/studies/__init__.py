"""What to build: three sizing studies."""

from twin.studies.converter import size_converter
from twin.studies.onboard import size_onboard
from twin.studies.wayside import site_wayside

__all__ = ["site_wayside", "size_converter", "size_onboard"]
