"""This app has no `__init__.py`, so that once installed it hides no folder of a user's with the same name."""

from pathlib import Path

from django.apps import AppConfig


class NetworksConfig(AppConfig):
    name = "networks"
    path = str(Path(__file__).parent)
