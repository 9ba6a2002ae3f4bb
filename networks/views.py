import shlex
from dataclasses import asdict, replace
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.core.files.base import ContentFile
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from networks import services
from networks.access import get_network
from networks.models import StoredNetwork
from networks.picture import draw_layers
from networks.questions import passages, question_context
from whirlweb.common import limits
from whirlweb.common.addresses import public_url
from whirlweb.common.errors import Refused
from whirlweb.core.environments.gallery.deployment import MOST_DELAY
from whirlweb.core.environments.gallery.writing import can_be_sampled, fitting, near_misses
from whirlweb.core.policies import limits as file_limits
from whirlweb.core.policies.declaration import Declaration
from whirlweb.core.policies.description import Description
from whirlweb.core.policies.errors import NetworkError
from whirlweb.core.policies.formats.checkpoints.statistics import HOW_TO_GIVE, NONE_MARKER
from whirlweb.teams.access import can_edit, current_team, user_of

LISTED_SPECS = 20


@require_http_methods(["GET", "POST"])
def upload(request: HttpRequest) -> HttpResponse:
    """The page's script sends the files itself, to show progress, and asks only for the outcome."""
    team, began = current_team(request, edit=True), timezone.now()
    most = min(limits.UPLOAD_BYTES, file_limits.FILE_BYTES)
    context: dict[str, Any] = {"most_bytes": most, "most_megabytes": most // limits.MEGABYTE}
    if request.method == "GET":
        return render(request, "networks/upload.html", context)
    from_script = "X-Requested-With" in request.headers
    files, recordings = (request.FILES.getlist(key) for key in ("files", "recording"))
    try:
        if not files:
            raise Refused("Choose a network's file.")
        weights = Declaration.of(*(request.POST.get(key) for key in ("layers", "activation", "output_activation")))
        network = services.store_network(
            team=team,
            user=user_of(request),
            files=[*files, ContentFile(b"", NONE_MARKER)] if "unnormalised" in request.POST else files,
            weights=weights,
            recordings=recordings,
        )
    except services.Undeclared as undeclared:
        context |= question_context(undeclared.question, request.POST, has_recording=bool(recordings))
        return render(request, "networks/question.html" if from_script else "networks/upload.html", context)
    except (Refused, NetworkError) as refusal:
        message = str(refusal)
        if from_script and message.endswith(HOW_TO_GIVE):  # the page offers both ways as buttons
            message, context["none_marker"] = message.removesuffix(HOW_TO_GIVE), NONE_MARKER
        context["refusal"] = passages(message)
        return render(request, "networks/refusal.html" if from_script else "networks/upload.html", context)
    if network.created < began:
        messages.info(request, "Your team already has this network. Here it is.")
    return (
        HttpResponse(status=201, headers={"Location": network.get_absolute_url()}) if from_script else redirect(network)
    )


@require_GET
def detail(request: HttpRequest, pk: UUID) -> HttpResponse:
    network = get_network(request, pk)
    try:
        description, refusal = services.current_description(network), ""
    except Refused as error:
        description, refusal = replace(Description.from_json(network.description), notes=()), str(error)
    output = description.candidate(network.output) or description.candidates[0]
    environments = [] if refusal else fitting(description, output.name)
    loops = [entry for entry in environments if entry.is_closed_loop]
    context = {
        "network": network,
        "description": description,
        "output": output,
        "refusal": passages(refusal.removesuffix(HOW_TO_GIVE)) if refusal else [],
        "lacks_statistics": refusal.endswith(HOW_TO_GIVE),
        "environments": environments,
        "may_delay": bool(loops),
        "may_sample": any(can_be_sampled(description, output.name, entry) for entry in loops),
        "import_command": _import_command(request, network, description),
        "most_delay": MOST_DELAY,
        "near_misses": near_misses(description, output.name),
        "picture": draw_layers(output.layers),
        "specs": network.specs.order_by("-updated")[:LISTED_SPECS],
        "may_edit": can_edit(request, network.team),
    }
    return render(request, "networks/network.html", context)


def _import_command(request: HttpRequest, network: StoredNetwork, description: Description) -> str:
    """The command that imports an environment for this network, and reads its file as it was read here."""
    words, origin = ["whirl", "import", "my_env.py:MyEnv", "--network", network.filename], description.origin
    words += ["--statistics", "none"] * (origin.statistics == "declined")
    for key, value in asdict(origin.declared).items() if origin.declared else ():
        words += [f"--{key.replace('_', '-')}", value] * bool(value)
    words += ["--output", network.output] * (network.output != description.candidates[0].name)
    return shlex.join([*words, "--server", public_url(request, "/").rstrip("/")])


@require_POST
def choose_output(request: HttpRequest, pk: UUID) -> HttpResponse:
    network = get_network(request, pk, edit=True)
    services.choose_output(network=network, output=request.POST.get("output", ""))
    return redirect(network)


@require_POST
def give_statistics(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Completes a checkpoint that was stored without saying whether it has statistics."""
    network = get_network(request, pk, edit=True)
    files = [ContentFile(b"", NONE_MARKER)] if "none" in request.POST else request.FILES.getlist("files")
    try:
        return redirect(services.store_with(network=network, user=user_of(request), files=files))
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect(network)
