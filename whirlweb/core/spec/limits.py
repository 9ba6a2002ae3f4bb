"""Every limit on a spec. Each is far above real use, and input past it is refused before the work is done."""

SPEC_BYTES = 2 * 1024 * 1024  # a year of quarter hours fits, at full precision
VNNLIB_BYTES = 16 * 1024 * 1024
YAML_DEPTH = 30
YAML_VALUES = 200_000  # with every alias written out
YAML_CHARACTERS = 16 * 1024 * 1024  # likewise
EXPRESSION_NESTING = 120  # in one text
EXPRESSION_DEPTH = 400  # through definitions too
EXPRESSION_TERMS = 1_000_000  # with every definition of a condition written out
ARRAY_ELEMENTS = 1_000_000
ARRAY_AXES = 8
TOTAL_ELEMENTS = 50_000_000  # in all the variables and sub-expressions of one property
EXPONENT = 100  # of a power whose base depends on the state
STATES = 1_000_000  # `within` and `horizon`
SWEEP_VALUES = 10_000
NETWORKS = 64  # beside the policy
SUPPOSES = 2_000  # in one property, with every definition written out
SUPPOSE_DEPTH = 8
FLOW_ARGUMENTS = 200  # the elements that flow, and the held values that their rates and the claim read
FLOW_COMPARISONS = 2_000  # in a claim about every instant
