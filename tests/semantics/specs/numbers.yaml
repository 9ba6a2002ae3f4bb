name: Boundaries of one real variable
network: identity.onnx
parameters: {low: 0, high: 1}
state: {x: {inputs: 0, range: [low, high]}}
outputs: {y: 0}
properties:
  closed_at_the_edge: {description: proved, always: y <= 1}
  strict_at_the_edge: {description: violated k=1, always: y < 1}
  never_beyond: {description: proved, never: y > 1}
  never_at: {description: violated k=1, never: y >= 1}
  a_hair_inside: {description: violated k=1, always: y <= 0.99999}
  a_finer_hair_inside: {description: violated k=1, always: y <= 0.9999999}
  a_hair_outside: {description: proved, always: y < 1.00001}
  one_bad_point: {description: violated k=1, always: y != 0.3}
  one_bad_third: {description: violated k=1, never: 3 * y == 1}
  a_narrow_band: {description: violated k=1, never: 0.7 < y < 0.7000001}
  equality_holds: {description: proved, always: y == x}
  strict_assumption: {description: proved, assume: x < 1, always: y < 1}
  strict_assumption_closed_goal: {description: proved, assume: x < 0.5, always: y <= 0.5}
  contradictory_strict_start: {description: vacuous, initial: x < 0.5 and x > 0.5, always: x < 0}
  strict_start_past_the_range: {description: vacuous, initial: x > 1, always: x < 0}
  excluded_middle: {description: proved, always: y < 0.5 or y >= 0.5}
  missing_middle: {description: violated k=1, always: y < 0.5 or y > 0.5}
  guard_at_the_edge: {description: violated k=1, always: (5 if y >= 1 else 0) < 1}
  strict_guard_at_the_edge: {description: proved, always: (5 if y > 1 else 0) < 1}
  one_point_range: {description: proved, parameters: {low: 0.1, high: 0.1}, always: y == 0.1}
  tiny_true: {description: proved, parameters: {high: 1e-9}, always: y <= 2e-9}
  tiny_false: {description: violated k=1, parameters: {high: 1e-9}, always: y < 5e-10}
  tiny_false_closed: {description: violated k=1, parameters: {high: 1e-6}, always: y <= 5e-7}
  tiny_magnified: {description: violated k=1, parameters: {high: 1e-9}, always: 1e9 * y <= 0.5}
  huge_true: {description: proved|unknown, parameters: {low: -1e12, high: 1e12}, always: abs(y) - y >= -1}
  huge_false: {description: violated k=1, parameters: {low: -1e12, high: 1e12}, never: 5 <= abs(y - 123456) <= 6}
  huge_offset: {description: violated k=1, parameters: {low: 1e9, high: 1000000010}, always: x < 1000000009}
  float32_extremes: {description: violated k=1, parameters: {low: -3.4e38, high: 3.4e38}, never: 1 <= y <= 2}
  float32_extremes_true: {description: proved, parameters: {low: -3.4e38, high: 3.4e38}, assume: abs(x) <= 1, always: y <= 2}
  only_in_float64: {description: violated k=1 warns=rounding, parameters: {high: 1.00000001}, always: y <= 1}
---
name: Real loops
network: identity.onnx
state: {x: {inputs: 0, range: [-100, 100]}}
outputs: {y: 0}
properties:
  halving_stays_below: {description: proved, initial: x == 0, transition: next(x) == y / 2 + 1, always: x <= 2}
  halving_arrives: {description: proved, initial: x == 0, transition: next(x) == y / 2 + 1, eventually: x >= 1.99}
  halving_settles: {description: proved, transition: next(x) == y / 2, repeatedly: abs(x) <= 0.01}
  halving_has_a_fixed_point: {description: violated k=1 loop=0, transition: next(x) == y / 2 + 1, repeatedly: x >= 3}
  mirror: {description: violated k=2 loop=0, initial: x == 1, transition: next(x) == -y, eventually: abs(x) < 1}
  tenths_add_up: {description: violated k=12, initial: x == 0, transition: "next(x) == min(y + 0.1, 5)", always: x <= 1.05}
  a_creep_is_no_loop: {description: proved|unknown, initial: x == 0, transition: "next(x) == min(y + 1e-7, 1)", eventually: x >= 0.5}
  a_creep_is_no_proof: {description: violated|unknown, initial: x == 0, transition: "next(x) == min(y + 1e-7, 1)", always: x <= 0.00005}
  a_leak_below_rounding: {description: violated, initial: x == 0, transition: "next(x) == min(2 * y + 1e-12, 50)", always: x <= 1}
  deep: {description: violated k=301, initial: x == 0, transition: "next(x) == min(y + 0.25, 90)", always: x < 75}
  free_steps_down: {description: proved, transition: "next(x) <= max(y - 1, -100)", repeatedly: x <= -50}
  free_steps_may_stall: {description: violated k=1 loop=0, transition: next(x) <= y, repeatedly: x <= -50}
  strict_descent_has_no_lasso: {description: unknown|violated, transition: next(x) < y, repeatedly: x <= -50}
  assignment_turned_round: {description: violated k=3, initial: x == 0, transition: y + 1 == next(x), always: x < 2}
  implicit_step: {description: violated k=3, initial: x == 0, transition: 2 * next(x) - y == 2, always: x < 1.4}
  step_through_the_next_output: {description: violated k=3, initial: x == 0, transition: next(y) == y + 1, always: x < 1.5}
  two_assignments_agree_once: {description: unknown limit=range-check, initial: x == 1, transition: [next(x) == y + 1, next(x) == 2 * y], always: x <= 2.5}
  conditional_assignments: {description: proved, initial: x == 0, transition: ["implies(y < 5, next(x) == y + 1)", "implies(y >= 5, next(x) == 0)"], always: x <= 6.5}
  self_referring_step: {description: proved, initial: x == 0, transition: next(x) == next(x) / 2, always: x <= 1}
---
name: Leaving the range
network: identity.onnx
state: {x: {inputs: 0, range: [0, 10]}}
outputs: {y: 0}
initial: x == 0
properties:
  upwards: {description: unknown warns=range-escape, transition: next(x) == y + 3, always: x <= 10}
  downwards: {description: unknown warns=range-escape, transition: next(x) == y - 1, always: x >= -5}
  violation_comes_first: {description: violated k=3, transition: next(x) == y + 3, always: x <= 5}
  violation_only_outside: {description: unknown warns=range-escape, transition: next(x) == y + 3, always: x <= 11}
  excluded_by_an_assumption: {description: proved, transition: next(x) == y + 3, assume: x <= 10, always: x <= 9.5}
  excluded_by_an_output: {description: proved, transition: next(x) == y + 3, assume: y <= 10, always: x <= 9.5}
  past_the_horizon: {description: proved, transition: next(x) == y + 3, always: x <= 9.5, horizon: 4}
  at_the_horizon: {description: unknown warns=range-escape, transition: next(x) == y + 3, always: x <= 9.5, horizon: 5}
  after_the_end: {description: proved, transition: next(x) == y + 3, terminal: x >= 8, always: x <= 9.5}
  exactly_to_the_edge: {description: proved, transition: "next(x) == min(y + 5, 10)", always: x <= 10.5}
  hides_a_wait: {description: unknown warns=range-escape, transition: next(x) == y + 3, repeatedly: x < 0}
  hides_a_bounded_wait: {description: unknown warns=range-escape, transition: next(x) == y + 3, eventually: x < 0, within: 6}
  by_a_constant: {description: unknown warns=range-escape, transition: next(x) == 11, always: x <= 5}
  inequalities_only_restrict: {description: proved, transition: next(x) >= y + 3, always: x <= 10}
  far_away: {description: unknown warns=range-escape, transition: next(x) == y + 0.1, always: x >= 0}
  blocked_by_another_step_condition: {description: proved, transition: [next(x) == y + 3, next(x) <= 7], always: x <= 6.5}
---
name: An integer that is assigned a fraction
network: identity.onnx
state: {n: {inputs: 0, range: [0, 8], integer: true}}
outputs: {y: 0}
properties:
  halves_while_it_can: {description: violated k=4, initial: n == 8, transition: next(n) == n / 2, never: n == 1}
  never_a_half: {description: unknown warns=range-escape, initial: n == 8, transition: next(n) == n / 2, always: n >= 1}
  no_whole_solution: {description: proved, never: 2 * n == 7}
  rounding_by_inequalities: {description: proved, initial: n == 7, transition: n / 2 - 0.75 <= next(n) <= n / 2, never: n == 2}
  square: {description: proved, never: n * n == 8}
  square_found: {description: violated k=1, never: n ** 2 == 49}
