from django.urls import path

from whirlweb.library import actions, lists
from whirlweb.library.kinds import KINDS, SERIES

urlpatterns = [
    path("networks/", lists.networks, name="networks"),
    path("networks/unused/delete/", actions.delete_unused_networks, name="networks-delete"),
    path("networks/choices/", lists.network_choices, name="network-choices"),
    path("specs/", lists.specs, name="specs"),
    path("runs/", lists.runs, name="runs"),
    path("batches/", lists.batches, name="batches"),
    path("series/", lists.series, name="series-list"),
    path("series/<uuid:pk>/delete/", actions.delete, {"kind": SERIES}, name="series-delete"),
    *(
        path(f"{kind.plural}/<uuid:pk>/{view.__name__}/", view, {"kind": kind}, name=f"{kind.name}-{view.__name__}")
        for kind in KINDS
        for view in (actions.rename, actions.delete)
    ),
    path("teams/<uuid:pk>/delete/", actions.delete_team, name="team-delete"),
    path("runs/<uuid:pk>/cancel/", actions.cancel_run, name="run-cancel"),
    path("batches/<uuid:pk>/cancel/", actions.cancel_batch, name="batch-cancel"),
    path("runs/<uuid:pk>/fork/", actions.fork, name="run-fork"),
    path("networks/<uuid:pk>/file/", actions.download_network, name="network-download"),
    path("runs/<uuid:pk>/network/", actions.download_run_network, name="run-network"),
    path("runs/<uuid:pk>/spec/", actions.download_run_spec, name="run-spec"),
]
