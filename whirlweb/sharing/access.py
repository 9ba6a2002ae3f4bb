"""Finds a share link for a request. Whoever may change what it opens may change the link."""

from uuid import UUID

from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from verification.access import get_batch, get_run, get_series
from whirlweb.sharing.models import Shareable, ShareLink


def get_link(request: HttpRequest, pk: UUID) -> tuple[ShareLink, Shareable]:
    link = get_object_or_404(ShareLink, pk=pk)
    if link.run_id:
        return link, get_run(request, link.run_id, edit=True)
    if link.batch_id:
        return link, get_batch(request, link.batch_id, edit=True)
    assert link.series_id is not None
    return link, get_series(request, link.series_id, edit=True)
