import json
from typing import Any

from django.db import models


class OrderedJSONField(models.JSONField):
    """PostgreSQL's jsonb sorts keys, but the order of a network's inputs and of a trace's variables matters."""

    def db_type(self, connection: Any) -> str:
        return "text"

    def get_db_prep_value(self, value: Any, connection: Any, prepared: bool = False) -> Any:
        return None if value is None else json.dumps(value)

    def db_check(self, connection: Any) -> None:
        return None  # SQLite's JSON_VALID refuses the Infinity that Python writes and reads
