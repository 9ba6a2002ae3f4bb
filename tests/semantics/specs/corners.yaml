name: Escapes, ties and margins
network: identity.onnx
parameters: {p: 0}
state:
  x: {inputs: 0, range: [0, 10]}
  n: {range: [0, 3], integer: true}
outputs: {y: 0}
define:
  after: next(x)
  steps: next(x) == y + 3
  both: next(x) == y + 3 and next(n) == 0
initial: x == 0 and n == 0
properties:
  assigned_through_a_definition: {description: unknown warns=range-escape, transition: after == y + 3, always: x <= 10}
  assignment_in_a_definition: {description: unknown warns=range-escape, transition: both, always: x <= 10}
  assignment_in_a_chain: {description: unknown warns=range-escape, transition: next(x) == y + 3 == next(x), always: x <= 10}
  escape_hides_a_later_violation: {description: unknown warns=range-escape, transition: next(x) == y + 6 and next(n) == n + 1, always: n <= 2}
  counter_escapes: {description: unknown warns=range-escape, transition: next(n) == n + 1, always: x <= 10}
  escape_by_a_hair: {description: unknown warns=range-escape, transition: "next(x) == min(y + 5, 10.00001)", always: x <= 11}
  escape_in_a_narrow_band: {description: unknown warns=range-escape, transition: "next(n) == (4 if 7.123 <= x <= 7.12301 else 0)", always: n == 0}
  escape_after_the_goal: {description: proved|unknown, transition: next(x) == y + 3, eventually: x >= 5}
  escape_into_a_terminal_state: {description: unknown warns=range-escape, transition: next(x) == y + 3, terminal: x > 10, always: x <= 10}
  escape_of_a_step_property: {description: unknown warns=range-escape, transition: next(x) == y + 3, always: next(x) <= 10, horizon: 5}
  tolerance_is_not_amplified: {description: violated, transition: "next(x) == min(1000 * y + 1e-8, 10)", always: x <= 0}
  tolerance_in_a_trigger: {description: violated, transition: next(x) == 1, whenever: x >= 1, eventually: x > 1}
  tolerance_in_a_goal: {description: violated, transition: next(x) == 1, repeatedly: x > 1}
  tolerance_in_a_deadline: {description: violated, transition: next(x) == 1, eventually: x >= 1.0000005, within: 3}
  goal_met_exactly: {description: proved, transition: next(x) == 1, repeatedly: x >= 1}
  goal_equality_met: {description: proved, transition: "next(x) == min(y + 1, 4)", eventually: x == 3}
  goal_equality_missed: {description: violated, transition: "next(x) == min(y + 1, 4)", eventually: x == 2.5}
  terminal_at_a_tie: {description: proved, transition: next(x) == y + 1, terminal: x >= 3, always: x <= 3.5}
  strict_terminal_at_a_tie: {description: violated k=5, transition: next(x) == y + 1, terminal: x > 3, always: x <= 3.5}
  terminal_gets_no_slack: {description: proved, transition: "next(x) == min(y + 1, 4)", terminal: x > 3, eventually: x >= 3.5}
  assumption_at_a_tie: {description: proved, transition: next(x) == y + 1, assume: x < 3, always: x <= 2.5}
  guard_at_a_tie: {description: proved, transition: next(x) == (y + 1 if y < 3 else 0), always: x <= 3.5, horizon: 12}
  a_narrow_gate: {description: violated, transition: "next(n) == (n + 1 if abs(x - 2.5 * n - 1.234567) <= 1e-5 and n < 3 else 0)", always: n < 3}
  a_narrow_loop: {description: violated, assume: x == 0 or x >= 1, transition: "next(n) == (1 if abs(x - 7.654321) <= 1e-6 else 0)", repeatedly: n == 0}
  ranking_needs_reachability: {description: proved, transition: "next(x) == (min(y + 0.001, 5) if y <= 6 else y)", repeatedly: 4 <= x <= 5.5}
  ranking_must_not_skip_a_reset: {description: violated, transition: "next(x) == (y + 0.25 if y < 9 else 0)", repeatedly: x >= 9.5}
  long_loop: {description: violated, transition: "next(x) == (y + 0.0625 if y < 9 else 0)", eventually: x >= 9.5}
  converges_without_a_lasso: {description: violated|unknown, transition: next(x) == y / 2 + 1, eventually: x >= 3}
  converges_past_the_goal: {description: proved, transition: next(x) == y / 2 + 1, eventually: x >= 1.9999999}
  a_creep_below_rounding: {description: violated|unknown, transition: "next(x) == min(y + 1e-10, 1)", eventually: x >= 0.5}
  creeps_then_explodes: {description: proved, transition: "next(x) == min(2 * y + 1e-10, 1)", eventually: x >= 0.5}
  fairness_by_a_counter: {description: proved, transition: ["next(n) == (0 if next(x) >= 5 else n + 1)"], assume: n <= 3, repeatedly: x >= 4.9}
  fairness_deadline: {description: violated k=4, transition: ["next(n) == (0 if next(x) >= 5 else n + 1)"], assume: n <= 3, repeatedly: x >= 4.9, within: 4}
  second_trigger_does_not_reset: {description: violated k=3, whenever: x >= 0, eventually: n == 3, within: 3}
  state_part_of_a_step_property: {description: violated, always: x < 9 and next(x) >= 0}
  domain_error_only_unreachable: {description: proved|error, transition: "next(x) == min(y + 1, 3)", always: 1 / (x - 7) < 1}
  domain_error_reached: {description: error, transition: "next(x) == min(y + 1, 8)", always: 1 / (x - 7) < 2}
  guarded_division: {description: proved|error, always: (1 / x if x >= 1 else 0) <= 1.5}
  division_in_an_assumption: {description: error, assume: 1 / x >= 0, always: x <= 11}
  search_of_a_lemma: {description: proved tips=3, transition: "next(x) == min(y + 1, 3)", lemmas: x <= p, always: x <= p, search: {parameter: p, between: [0, 9], precision: 0.01}}
  search_with_an_escape: {description: unknown, transition: next(x) == y + 3, always: x <= p, search: {parameter: p, between: [0, 20], precision: 0.01}}
  search_with_abstraction: {description: proved tips=3, transition: "next(x) == min(y + 1, 3)", abstract: n, always: x < p, search: {parameter: p, between: [0, 9], precision: 0.01}}
  sweep_an_index: {description: violated sweep=ppvp, always: "[20, 20, 5, 20][p] > x", sweep: {parameter: p, from: 0, to: 3, step: 1}}
  sweep_is_not_monotone: {description: violated sweep=vpvpv, transition: next(x) == 0, always: abs(abs(p - 2) - 1) < 0.5 + x, sweep: {parameter: p, from: 0, to: 4, step: 1}}
  sweep_changes_the_invariant: {description: violated sweep=ppvv, transition: "next(x) == min(y + 0.125, p)", always: x <= 4.5, sweep: {parameter: p, from: 2, to: 8, step: 2}}
  sweep_changes_the_ranking: {description: violated sweep=ppv, transition: "next(x) == min(y + p, 10)", repeatedly: x >= 9, sweep: {parameter: p, from: 0.002, to: 0, step: -0.001}}
  sweep_through_a_zero_divisor: {description: error, always: x / p < 99, sweep: {parameter: p, from: -1, to: 1, step: 1}}
---
name: Big integers and scales
network: identity.onnx
state:
  n: {inputs: 0, range: [-1000000000, 1000000000], integer: true, scale: 1e-9}
  m: {range: [0, 100000], integer: true}
outputs: {y: {index: 0, scale: 1e9}}
properties:
  parity: {description: proved, never: 2 * n == 2 * m + 1}
  one_value: {description: violated k=1, never: n == 987654321}
  diophantine: {description: violated k=1, never: 7 * n + 11 * m == 5 and m >= 99990}
  big_m_leak: {description: proved, assume: m <= 1, always: "(n if m == 1 else 0) == 0 or m == 1"}
  big_m_hides_nothing: {description: violated k=1, always: "(n if m == 77777 else 0) != 5"}
  through_the_network: {description: violated k=1, never: 122.6 <= y <= 123.4}
  even_steps: {description: proved|unknown, initial: m == 0, transition: "next(m) == min(m + 2, 100)", never: m == 51}
  long_count: {description: proved, initial: m == 0, transition: "next(m) == min(m + 1, 100000)", eventually: m == 100000}
  deep_violation_is_no_proof: {description: violated|unknown, initial: m == 0, transition: "next(m) == min(m + 1, 100000)", always: m < 99999}
  long_deadline_is_no_proof: {description: violated|unknown, initial: m == 0, transition: "next(m) == min(m + 1, 100000)", eventually: m == 100000, within: 100000}
