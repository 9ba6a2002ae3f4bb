import base64
import json
import zlib
from typing import Any

from django.db import models

PACKED_FROM_BYTES = 16_000  # shorter ones stay readable in the database


class OrderedJSONField(models.JSONField):
    """A list or an object, stored as text. A long one is stored as a JSON string: its zlib form, in base 64.

    PostgreSQL's jsonb sorts keys, but the order of a network's inputs and of a trace's variables matters.
    """

    def db_type(self, connection: Any) -> str:
        return "text"

    def get_db_prep_value(self, value: Any, connection: Any, prepared: bool = False) -> Any:
        if value is None:
            return None
        text = json.dumps(value)
        return text if len(text) < PACKED_FROM_BYTES else f'"{base64.b64encode(zlib.compress(text.encode())).decode()}"'

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Any:
        stored = super().from_db_value(value, expression, connection)
        return json.loads(zlib.decompress(base64.b64decode(stored))) if isinstance(stored, str) else stored

    def db_check(self, connection: Any) -> None:
        return None  # SQLite's JSON_VALID refuses the Infinity that Python writes and reads
