from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from networks.access import get_network
from networks.services import current_description
from verification import services
from verification.access import get_spec
from verification.environment.checking import check_recordings, withdraw_check
from whirlweb.common.errors import Refused
from whirlweb.core.environments.gallery.catalogue import environment_named
from whirlweb.core.environments.gallery.deployment import Deployment
from whirlweb.core.environments.gallery.writing import scalar, spec_for
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.spec.document import parse_spec
from whirlweb.core.spec.errors import SpecError
from whirlweb.core.text import counted
from whirlweb.teams.access import user_of


@require_POST
def create_from_gallery(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Makes a spec for the network from one of the gallery's environments."""
    network = get_network(request, pk, edit=True)
    steps = request.POST.get("delay", "") if "delayed" in request.POST else "0"
    deployment = Deployment("sampled" in request.POST, int(steps) if steps.isdecimal() and len(steps) < 9 else -1)
    try:
        environment = environment_named(request.POST.get("environment", ""))
        description = current_description(network)
        text = spec_for(environment, description, network.output, f"network: {scalar(network.filename)}", deployment)
    except (SpecError, NetworkError) as error:
        raise Refused(str(error)) from error
    name = parse_spec(text).name + ", sampled" * deployment.sampled
    name += f", {counted(deployment.delay, 'step')} late" * bool(deployment.delay)
    return redirect(
        services.create_spec(team=network.team, user=user_of(request), name=name, text=text, network=network)
    )


@require_POST
def conform(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Checks the spec against the recordings that were sent, or withdraws an earlier check."""
    spec = get_spec(request, pk, edit=True)
    try:
        if "withdraw" in request.POST:
            withdraw_check(spec=spec, number=request.POST["withdraw"])
        else:
            check_recordings(spec=spec, user=user_of(request), files=request.FILES.getlist("recordings"))
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(spec)
    return redirect(f"{spec.get_absolute_url()}#model-check")
