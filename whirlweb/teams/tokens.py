"""API tokens. Each stands for one person in one team, with whatever role they have there at the time."""

import hashlib
from datetime import timedelta

from django.db import IntegrityError, transaction
from django.utils import timezone

from whirlweb.common.errors import Refused
from whirlweb.teams.models import ApiToken, Membership, new_token
from whirlweb.teams.services import admit_attempt

PREFIX = "whirl_"  # so that a scanner for leaked secrets can know one
USE_NOTED_EVERY = timedelta(minutes=1)  # a client that follows a run would otherwise write at every look
ATTEMPTS_NAME = "(token)"  # wrong tokens are counted like wrong passwords, under a name that no account can have


def issue_token(*, membership: Membership, name: str) -> str:
    """The secret, which is never known again."""
    secret = PREFIX + new_token()
    try:
        with transaction.atomic():
            membership.tokens.create(name=name, digest=_digest(secret))
    except IntegrityError:
        raise Refused(f"You already have a token called “{name}” for {membership.team}.") from None
    return secret


def use_token(secret: str) -> Membership | None:
    tokens = ApiToken.objects.select_related("membership__user", "membership__team")
    token = tokens.filter(digest=_digest(secret), membership__user__is_active=True).first()
    if token is None:
        return None
    if token.last_used is None or timezone.now() - token.last_used > USE_NOTED_EVERY:
        ApiToken.objects.filter(pk=token.pk).update(last_used=timezone.now())
    return token.membership


def admit_wrong_token(*, address: str) -> bool:
    """Only wrong ones are held up, or one stale job would lock out a whole cluster behind its address."""
    return admit_attempt(username=ATTEMPTS_NAME, address=address[:64])


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
