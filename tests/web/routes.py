"""Who may use each route, and by which method. test_routes.py fails for a route that is not here."""

ANYONE = {"stranger", "dead link", "link", "link with network", "outsider", "viewer", "member", "owner"}
SIGNED_IN = {"outsider", "viewer", "member", "owner"}  # these pages show, or add to, the user's own team
OWN_EDITORS = SIGNED_IN - {"viewer"}
OWNERS = {"owner"}
EDITORS = OWNERS | {"member"}
MEMBERS = EDITORS | {"viewer"}
WITH_NETWORK = MEMBERS | {"link with network"}
SHARED = WITH_NETWORK | {"link"}


def _rows(method, allowed, names):
    return dict.fromkeys(names.split(), (method, allowed))


ROUTES = {
    **_rows("GET", ANYONE, "health sign-in sign-in-link join api-reference api-schema"),
    **_rows("POST", ANYONE, "sign-out"),
    **_rows("GET", SIGNED_IN, "home account team-create networks network-choices specs runs batches series-list"),
    **_rows("POST", SIGNED_IN, "password"),
    **_rows("GET", OWN_EDITORS, "network-upload networks-delete spec-create"),
    **_rows("POST", OWN_EDITORS, "example-start"),
    **_rows("GET", OWNERS, "team-rename team-delete"),
    **_rows("POST", OWNERS, "invite invitation-withdraw member-role member-remove member-reset"),
    **_rows("GET", MEMBERS, "team network network-download spec spec-file spec-history"),
    **_rows("POST", MEMBERS, "team-switch team-leave token-create"),
    **_rows("POST", {"member"}, "token-revoke"),  # the token is that person's
    **_rows("GET", EDITORS, "network-rename spec-rename run-rename batch-rename"),
    **_rows("GET", EDITORS, "network-delete spec-delete run-delete batch-delete series-delete"),
    **_rows("GET", EDITORS, "spec-edit spec-preview run-again batch-again"),
    **_rows("POST", EDITORS, "network-output network-statistics network-environment"),
    **_rows("POST", EDITORS, "spec-conform spec-verify spec-network spec-restore"),
    **_rows(
        "POST", EDITORS, "run-cancel batch-cancel run-fork run-explain run-lemma run-check-again series-check-again"
    ),
    **_rows("POST", EDITORS, "run-share batch-share series-share link-change link-revoke run-comment comment-delete"),
    **_rows("GET", SHARED, "run run-live run-spec run-export run-trace run-steps batch batch-live batch-export"),
    **_rows("GET", SHARED, "series series-live"),
    **_rows("GET", WITH_NETWORK, "run-network run-onnx"),
    **_rows("POST", WITH_NETWORK, "run-ask"),
}

# The API, by operation. Each person sends their token; the outsider's is for a team of their own.
API_ROUTES = {
    **_rows("GET", SIGNED_IN, "read_identity list_networks list_specs list_runs list_series"),
    **_rows("POST", OWN_EDITORS, "upload_network create_spec"),
    **_rows("GET", MEMBERS, "read_network read_network_file read_spec read_series list_entries"),
    **_rows("GET", MEMBERS, "read_run read_events read_result"),
    **_rows("GET", EDITORS, "list_run_links list_series_links"),
    **_rows("POST", EDITORS, "revise_spec start_run cancel_run check_run_again share_run share_series"),
    **_rows("POST", EDITORS, "import_spec"),
    **_rows("DELETE", EDITORS, "revoke_link"),
}
