"""The home page, and the examples that it offers."""

from django.core.files.base import ContentFile
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from networks.examples import catalogue
from networks.services import store_network
from verification import services
from verification.selectors import listed_runs
from verification.viewer.sheets import spec_of
from whirlweb.core.engine.options import Options
from whirlweb.teams.access import current_team, user_of

RECENT = 5


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    runs = list(listed_runs(current_team(request))[:RECENT])
    context = {"examples": catalogue.EXAMPLES, "origin": catalogue.ORIGIN, "runs": runs}
    return render(request, "viewer/home.html", context)


@require_POST
def start_example(request: HttpRequest, slug: str) -> HttpResponse:
    """Adds the example's network and spec to the team, unless they are there unchanged, and checks its property."""
    team, user = current_team(request, edit=True), user_of(request)
    try:
        example = catalogue.example(slug)
    except KeyError:
        raise Http404 from None
    network = store_network(
        team=team, user=user, files=[ContentFile(example.network.read_bytes(), example.network.name)]
    )
    text = example.spec.read_text(encoding="utf-8")
    name = spec_of(text).name
    # A fork or a renamed copy has the same text, but is somebody's own.
    unchanged = team.specs.filter(name=name, network=network, forked_from=None, head=1, revisions__text=text)
    spec = unchanged.order_by("created").first()
    spec = spec or services.create_spec(team=team, user=user, name=name, text=text, network=network)
    run = services.start_run(
        user=user,
        revision=spec.latest,
        network=network,
        property_name=example.property,
        options=Options(map=example.map),
    )
    return redirect(run)
