name: Each way to write a step. Without a warning, a proof has none
network: identity.onnx
parameters: {noise: 0}
state:
  x: {inputs: 0, range: [0, 10]}
  z: {range: [0, 10]}
  push: {range: [0.5, 1]}
  n: {range: [0, 2], integer: true}
outputs: {y: 0}
initial: x == 0
properties:
  a_rate: {description: unknown warns=range-escape, transition: (next(x) - x) / 0.1 == 40, always: x <= 10}
  inside_next: {description: unknown warns=range-escape, transition: next(2 * x) == 2 * x + 7, always: x <= 10}
  a_difference_with_a_choice: {description: unknown warns=range-escape, transition: next(x) - x == 6 * next(push), always: x <= 10}
  a_difference_that_stays: {description: proved warns=none, transition: next(x) - x == next(push) - x / 2, always: x <= 2.1}
  two_at_once: {description: unknown warns=range-escape, transition: [next(x) + next(z) == x + 9, next(x) - next(z) == x - 1], always: x <= 10}
  two_at_once_that_stay: {description: proved warns=none, transition: [next(x) + next(z) == x / 2 + 7, next(x) - next(z) == x / 2 - 3], always: x <= 4.1}
  two_inequalities: {description: unknown warns=range-escape, transition: x + 4 - noise <= next(x) <= x + 4 + noise, always: x <= 10}
  no_noise: {description: unknown warns=range-escape, transition: abs(next(x) - x - 4) <= noise, always: x <= 10}
  a_double_negative: {description: unknown warns=range-escape, transition: not (next(x) != x + 4), always: x <= 10}
  or_for_implies: {description: unknown warns=range-escape, transition: x > 20 or next(x) == x + 4, always: x <= 10}
  a_case_for_each_action: {description: unknown warns=range-escape, transition: ["implies(n == 0, next(x) == 0)", "implies(n == 1, next(x) == x)", "implies(n == 2, next(x) == x + 4)"], always: x <= 10}
  only_in_one_case: {description: unknown warns=range-escape, transition: "implies(n == 2, next(x) == x + 4)", always: x <= 10}
  a_case_that_stays: {description: proved warns=none, transition: "implies(x <= 5, next(x) == x + 4)", always: x <= 10}
  a_guard_beside_it: {description: proved warns=none, transition: (next(x) == x + 4 and x <= 6) or next(x) <= 1, always: x <= 10}
  two_escape_together: {description: unknown warns=range-escape, initial: z == 0, transition: (next(x) == x + 4 and next(z) == z + 4) or (next(x) == x and next(z) == z), always: x <= 10}
  one_of_a_list: {description: unknown warns=range-escape, transition: "any(next(x) == [0, x + 4])", always: x <= 10}
  a_guarded_helper: {description: unknown warns=range-escape, transition: [next(z) == next(x), next(z) == x + 4 or next(z) == 0], always: x <= 10}
  tied_by_an_assumption: {description: unknown warns=range-escape, assume: z == 2 * x, transition: "next(x) == min(x + 3, 10)", always: x <= 5}
  tied_the_other_way: {description: unknown warns=range-escape, assume: x == z / 2, transition: "next(x) == min(x + 3, 10)", always: x <= 5}
  tied_under_a_guard: {description: unknown warns=range-escape, assume: "implies(x >= 1, z == 2 * x)", transition: "next(x) == min(x + 3, 10)", always: x <= 5}
  choices_tied_to_each_other: {description: unknown warns=range-escape, assume: z == 2 * x, always: x <= 5.1}
  and_assumed_to_stay_in_range: {description: proved warns=none, assume: z == 2 * x and z <= 10, always: x <= 5.1}
  hidden_in_a_curve: {description: unknown limit=range-check, transition: next(x) ** 3 == (x + 4) ** 3, always: x <= 10}
  hidden_in_the_network: {description: unknown limit=range-check, transition: next(y) == y + 4, always: x <= 10}
  a_list_of_equations: {description: unknown warns=range-escape, transition: "all([next(x) == x + 4, next(z) == z])", always: x <= 10}
  a_list_of_options: {description: unknown warns=range-escape, transition: "any([next(x) == x + 4, next(x) == x])", always: x <= 10}
  hidden_in_a_table: {description: unknown warns=range-escape, transition: "[next(x) == x + 4, next(x) == x, next(x) == 0][n]", always: x <= 10}
  hidden_in_a_truth: {description: unknown warns=range-escape, transition: (next(x) == x + 4) == (n >= 0), always: x <= 10}
  an_equation_in_a_limit: {description: proved warns=none, transition: next(x) <= (5 if n == 1 else 7), always: x <= 7.5}
  into_a_table: {description: unknown warns=range-escape, initial: n == 0, transition: [next(n) == n + 1, "next(z) == [1, 2, 3][next(n)]"], always: n <= 2}
  into_a_logarithm: {description: unknown warns=range-escape, initial: z == 2, assume: log(z + 1) >= -5, transition: next(z) == z - 4 * push - 2, always: z >= 0}
  a_root_still_excludes: {description: proved warns=none, assume: sqrt(x) <= 3, transition: next(x) == x + 4, always: x <= 8.5}
  a_mean_reaches_the_edge: {description: proved warns=none, transition: next(x) == 0.9 * x + 0.1 * next(z), always: x <= 10}
---
name: Guards on arrays
network: weights.onnx
state: {v: {inputs: ":", range: [-1, 1]}}
outputs: {total: 0}
initial: v == [-0.5, 0, 0.5]
properties:
  each_its_own_way: {description: unknown warns=range-escape, transition: ["implies(v > 0, next(v) == v + 0.25)", "implies(v <= 0, next(v) == v)"], always: total <= 8}
  each_stays: {description: proved warns=none, transition: ["implies(v > 0, next(v) == v / 2)", "implies(v <= 0, next(v) - v == 0)"], always: total <= 1.6}
  a_slice_by_its_difference: {description: unknown warns=range-escape, transition: "next(v)[1:] - v[1:] == 0.25", always: total <= 8}
  a_chain_of_elements: {description: unknown warns=range-escape, transition: ["next(v)[0] == v[0]", "next(v)[1:] == next(v)[:-1] + 0.8"], always: total <= 8}
---
name: Equations on the first state, and on the present state of a step
network: identity.onnx
state:
  x: {inputs: 0, range: [-1, 1]}
  push: {range: [-1, 1]}
  n: {range: [0, 4], integer: true}
  shares: {shape: [3], range: [0, 1]}
outputs: {y: 0}
initial: 0 <= x <= 0.5
transition: next(x) == x
properties:
  in_initial: {description: unknown warns=range-escape, initial: push == 16 * x * x, always: x <= 0.3}
  in_initial_and_in_range: {description: proved warns=none, initial: push == 4 * x * x, always: x <= 0.5}
  with_no_step_to_take: {description: unknown warns=range-escape, assume: push == 4 * y, always: x <= 0.3, horizon: 1}
  the_start_stands_on_the_left: {description: unknown warns=range-escape, initial: x == push / 4, always: x <= 0.3}
  neither_stands_alone: {description: unknown warns=range-escape, initial: 2 * push - 8 * y == 0, always: x <= 0.3}
  a_constant_past_the_range: {description: unknown warns=range-escape, initial: push == 3 or push == 0, always: push <= 0, horizon: 1}
  as_a_premise: {description: unknown warns=range-escape, initial: "implies(push != 4 * x, x < 0.1)", always: x <= 0.3}
  two_inequalities_spelt_apart: {description: unknown warns=range-escape, initial: push >= 4 * x and push / 4 - x <= 0, always: x <= 0.3}
  the_larger_of_two_differences: {description: unknown warns=range-escape, initial: "max(push - 4 * y, 4 * y - push) <= 0", always: x <= 0.3}
  a_square_of_zero: {description: unknown warns=range-escape, initial: (push - 4 * x) ** 2 <= 0, always: x <= 0.3}
  in_a_cube: {description: unknown limit=range-check, initial: push ** 3 == 4 * y * y * push, always: x <= 0.6}
  in_a_cube_that_is_assumed_to_stay: {description: proved warns=none, initial: push ** 3 == 4 * y ** 3 and abs(push) <= 1, always: x <= 0.6}
  on_the_present_state: {description: unknown warns=range-escape, transition: push == 4 * y, always: next(x) <= 0.3}
  on_the_present_state_in_range: {description: proved warns=none, transition: push == y, always: next(x) <= 0.5}
  on_the_present_state_in_one_case: {description: unknown warns=range-escape, transition: "implies(x > 0.3, push == 4 * y)", always: next(x) <= 0.3}
  where_no_step_follows: {description: proved warns=none, transition: push == 4 * y, terminal: x > 0.2, always: x <= 0.5}
  a_second_equation_for_the_step: {description: unknown limit=range-check, transition: next(x) == push / 4, always: next(x) <= 0.3}
  the_same_equation_again: {description: proved warns=none, transition: x - next(x) == 0, always: x <= 0.5}
  shares_of_one: {description: proved warns=none, assume: sum(shares) == 1, always: "shares[0] + shares[1] <= 1.5"}
  a_point_on_a_circle: {description: proved warns=none, assume: "push ** 2 + shares[0] ** 2 == 1", always: "push + shares[0] <= 1.5"}
  half_of_an_odd_number: {description: unknown warns=range-escape, initial: n == 4, transition: next(n) == n / 2, always: n >= 1}
  half_of_an_even_number: {description: proved warns=none, initial: n == 4, transition: next(n) == n / 2, terminal: n == 1, always: n >= 1}
---
name: Values that reach the end of a range, or pass it
network: identity.onnx
state:
  x: {inputs: 0, range: [0, 10]}
  z: {range: [0, 1]}
outputs: {y: 0}
initial: x <= 1
properties:
  a_guard_keeps_it_in: {description: proved warns=none, transition: next(x) == (x + z if x <= 9 else x), always: x >= 0}
  a_guard_on_the_sum: {description: proved warns=none, transition: next(x) == (x + z if 2 * (x + z) <= 20 else 0), always: x >= 0}
  an_ending_keeps_it_in: {description: proved warns=none, transition: next(x) == x + z, terminal: x + z > 10, always: x >= 0}
  a_counter_that_is_not_declared_one: {description: proved warns=none, initial: x == 0, transition: next(x) == (0 if x >= 10 else x + 1), always: x >= 0}
  one_that_steps_over_the_end: {description: unknown warns=range-escape, initial: x == 0, transition: next(x) == (0 if x >= 10 else x + 3), always: x >= 0}
  a_scaled_clip: {description: proved warns=none, transition: "next(x) == 5 * clip(9 * z - y, -1, 1) + 5", always: x >= 0}
  a_product: {description: proved warns=none, transition: next(x) == (1 - z * z) * x, always: x >= 0}
  by_a_billionth_in_a_narrow_band: {description: unknown warns=range-escape, transition: next(x) == (10.000000001 if 0.71 <= z <= 0.71001 else x), always: x <= 10}
  only_after_the_goal: {description: proved warns=none, transition: next(x) == x + 1, eventually: x >= 5}
  after_the_goal_and_before_the_limit: {description: proved warns=none, transition: next(x) == x + 1, eventually: x >= 5, within: 30}
  on_the_way_to_the_goal: {description: unknown warns=range-escape, transition: next(x) == x + 6, eventually: x >= 8}
