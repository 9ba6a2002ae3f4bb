"""What the share menu and the comments card show, both in a whole page and when htmx replaces them."""

from typing import Any

from django.http import HttpRequest

from verification.models import Batch, Run
from whirlweb.common.addresses import public_url
from whirlweb.sharing.forms import LIFETIMES
from whirlweb.sharing.models import Comment
from whirlweb.teams.models import Membership, Role


def share_panel(request: HttpRequest, subject: Run | Batch) -> dict[str, Any]:
    return {
        "subject": subject,
        "share_route": "run-share" if isinstance(subject, Run) else "batch-share",
        "links": [(link, public_url(request, link.get_absolute_url())) for link in subject.links.live()],
        "lifetimes": LIFETIMES,
    }


def comments_panel(run: Run, membership: Membership) -> dict[str, Any]:
    comments = [(comment, may_delete(comment, membership)) for comment in run.comments.select_related("author")]
    return {"run": run, "comments": comments, "may_comment": membership.can_edit}


def may_delete(comment: Comment, membership: Membership) -> bool:
    return membership.role == Role.OWNER or (membership.can_edit and comment.author_id == membership.user_id)
