import tempfile
from typing import Any

from django.core.files import File
from django.core.files.storage import Storage
from django.db import transaction
from django.db.models import Sum
from django.db.models.functions import Length

from networks.models import FilePart

PART_BYTES = 4 * 2**20


class DatabaseStorage(Storage):
    """Keeps files in the database, so that workers need no shared disk and one dump is the whole backup."""

    def _save(self, name: str, content: File) -> str:
        content.seek(0)
        with transaction.atomic():
            for position in range(content.size // PART_BYTES + 1):
                FilePart.objects.create(name=name, position=position, content=content.read(PART_BYTES))
        return name

    def _open(self, name: str, mode: str = "rb") -> "File[Any]":
        parts = list(FilePart.objects.filter(name=name).order_by("position").values_list("pk", flat=True))
        if not parts:
            raise FileNotFoundError(name)
        copy = tempfile.TemporaryFile()  # noqa: SIM115 (the caller closes it)
        for part in parts:
            copy.write(FilePart.objects.get(pk=part).content)
        copy.seek(0)
        return File(copy, name)

    def exists(self, name: str) -> bool:
        return FilePart.objects.filter(name=name).exists()

    def size(self, name: str) -> int:
        return FilePart.objects.filter(name=name).aggregate(size=Sum(Length("content")))["size"] or 0

    def delete(self, name: str) -> None:
        FilePart.objects.filter(name=name).delete()
