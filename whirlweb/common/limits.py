"""What the web application refuses. docs/deployment.md lists these for users."""

from whirlweb.common.environment import number
from whirlweb.core.policies import limits as network_limits

MEGABYTE = 2**20

UPLOAD_BYTES = network_limits.FILE_BYTES
UPLOAD_FILES = 200  # each may be held open at once
FORM_BYTES = 8 * MEGABYTE  # a percent-encoded spec, with room to spare
NAME_LENGTH = 200
COMMENT_LENGTH = 10_000

PARSE_SECONDS = 60.0
PARSE_MEGABYTES = 4096

RUN_SECONDS = number("WHIRL_RUN_SECONDS", 24 * 3600, least=300)  # no less than the default limit of a run
RUN_MEGABYTES = number("WHIRL_RUN_MB", 4096)
RUN_ATTEMPTS = 3
RUN_EVENTS = 50_000
RUN_TRACES = 100  # counterexamples kept with the progress of a search or sweep, in case it is stopped
MAX_K = 1_000_000
TRAINING_STEP = 10**15  # JavaScript still counts exactly here
QUEUED_RUNS = number("WHIRL_QUEUE_LENGTH", 1000)  # for each team

SIGN_IN_WINDOW_SECONDS = 15 * 60
SIGN_IN_FAILURES = 10  # for one account from one address
SIGN_IN_FAILURES_OVERALL = 100  # for one account, or from one address
