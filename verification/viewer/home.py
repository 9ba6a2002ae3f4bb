"""The home page, and the examples that it offers."""

from django.core.files.base import ContentFile
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from networks.services import store_network
from verification import services
from whirlweb import access
from whirlweb.library.lists import listed_runs

RECENT = 5
EXAMPLES: tuple = ()


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    runs = list(listed_runs(access.current_team(request))[:RECENT])
    return render(request, "viewer/home.html", {"examples": EXAMPLES, "runs": runs})


@require_POST
def start_example(request: HttpRequest, slug: str) -> HttpResponse:
    """Adds the example to the team, unless it is there unchanged, and checks one property or all of them."""
    team, user = access.current_team(request, edit=True), access.user_of(request)
    example = next((example for example in EXAMPLES if example.slug == slug), None)
    if example is None:
        raise Http404
    file = ContentFile(example.network.read_bytes(), example.network.name)
    network = store_network(team=team, user=user, files=[file])
    text = example.spec.read_text(encoding="utf-8")
    spec = team.specs.filter(network=network, head=1, revisions__text=text).first()
    spec = spec or services.create_spec(team=team, user=user, name=example.title, text=text, network=network)
    if name := request.POST.get("property"):
        return redirect(services.start_run(user=user, revision=spec.latest, network=network, property_name=name))
    return redirect(services.start_batch(user=user, revision=spec.latest, networks=[network]))
