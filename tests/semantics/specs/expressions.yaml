name: Operators. The outputs are v0 + 2 v1 + 4 v2, then v0 twice
network: weights.onnx
parameters: {table: [5, 7, 9], grid: [[1, 2, 3], [4, 5, 6]]}
state:
  v: {inputs: ":", range: [-1, 1]}
  i: {range: [0, 2], integer: true}
outputs: {out: ":", total: 0, twins: "1:"}
properties:
  product_of_arrays: {description: proved, always: "abs(total - v @ [1, 2, 4]) <= 1e-6"}
  matrix: {description: proved, always: "grid @ v <= [6, 15]"}
  matrix_row_fails: {description: violated k=1, always: "grid @ v <= [6, 14.9]"}
  sum_and_mean: {description: proved, always: abs(sum(v) - 3 * mean(v)) <= 1e-6}
  max_above_min: {description: proved, always: max(v) >= min(v)}
  max_may_meet_min: {description: violated k=1, always: max(v) > min(v)}
  elementwise_max: {description: proved, always: "max(v, -v, 0.5) <= 1"}
  clip_holds: {description: proved, always: "abs(clip(total, -2, 2)) <= 2"}
  clip_with_crossed_ends: {description: proved, always: "abs(clip(total, 3, 1) - 1) <= 0.01"}
  clip_by_variables: {description: proved, always: "clip(total, v[0], v[1]) <= v[1] + 0.01"}
  triangle: {description: proved, always: "abs(v[0] + v[1]) <= abs(v[0]) + abs(v[1])"}
  tie_goes_to_the_first: {description: proved, always: argmax(twins) == 0 and argmin(twins) == 0}
  the_second_twin_never_wins: {description: proved, never: argmax(out) == 2}
  the_first_twin_may: {description: violated k=1, never: argmax(out) == 1}
  tie_by_assumption: {description: proved, assume: v == 0.5, always: argmax(v) == 0}
  tie_at_one_point: {description: violated k=1, assume: "v[0] <= v[1] and v[2] == -1", always: argmax(v) == 1}
  argmax_picks_the_max: {description: proved, always: "v[argmax(v)] >= max(v) - 0.001"}
  look_up: {description: proved, always: "table[i] == 5 + 2 * i"}
  look_up_from_the_end: {description: proved, always: "table[i - 3] == table[i]"}
  look_up_a_column: {description: violated k=1, always: "sum(grid[:, i]) <= 8"}
  look_up_two_axes: {description: proved, always: "grid[min(i, 1), i] != 4"}
  counting: {description: proved, assume: sum(v) >= 2.5, always: sum(v > 0) == 3}
  counting_fails: {description: violated k=1, assume: sum(v) >= 1.5, always: sum(v > 0) == 3}
  truths_compared: {description: violated k=1, always: "(v[0] > 0) == (total > 0)"}
  elementwise_or: {description: violated k=1, always: all(v <= 0.5) or all(v >= -0.5)}
  elementwise_if: {description: proved, always: (v if v > 0 else -v) >= -0.001}
  if_of_truths: {description: proved, always: "(v[0] > -0.5 if v[0] > 0 else v[0] < 0.5)"}
  not_over_an_array: {description: proved, assume: not v > 0, always: total <= 0.001}
  unequal_over_an_array: {description: violated k=1, always: "v != [2, 0.25, 2]"}
  implication: {description: proved, always: "implies(all(v >= 0.5), total >= 3.4)"}
  index_out_of_bounds: {description: error says=bounds, always: "table[i + 1] > 0"}
  index_kept_in_bounds: {description: proved, assume: i <= 1, always: "table[i + 1] > 6"}
  zero_divisor: {description: error says=zero, always: "1 / v[0] < 1e9 or total < 99"}
  zero_integer_divisor: {description: error says=zero, always: 1 / i < 2}
  divisor_kept_from_zero: {description: proved, assume: "v[0] >= 0.5", always: "1 / v[0] <= 2.01"}
  divisor_kept_by_a_sum: {description: proved, assume: "v[0] + v[1] >= 0.5", always: "1 / (v[0] + v[1]) <= 2.01"}
  divisor_on_either_side: {description: proved, assume: "abs(v[0]) >= 0.5", always: "1 / v[0] <= 2.01"}
  negative_root: {description: error says=sqrt, always: "sqrt(v[0]) <= 2"}
  root_of_zero: {description: proved, always: "sqrt(v[0] + 1) <= 1.5"}
  root_of_squares: {description: proved, always: sqrt(sum(v ** 2)) <= 1.75}
  root_of_products: {description: proved, always: sqrt(v @ v) <= 1.75}
  log_of_zero: {description: error says=log, always: "log(v[0] + 1) <= 2"}
  negative_power_of_zero: {description: error, always: "v[0] ** -1 < 1e9"}
  fractional_power_of_a_negative: {description: error, always: "v[0] ** 0.5 < 2"}
  fault_in_a_step: {description: error, transition: "next(v)[0] == min(1, sqrt(v[1]))", always: total <= 8}
---
name: Smooth functions
network: identity.onnx
state:
  x: {inputs: 0, range: [-3, 3]}
  z: {range: [1, 2]}
outputs: {y: 0}
properties:
  pythagoras: {description: proved, always: sin(y) ** 2 + cos(y) ** 2 <= 1.01}
  sine_peaks: {description: violated k=1, always: sin(y) <= 0.9999}
  sine_is_bounded: {description: proved, always: sin(100 * y) <= 1}
  many_waves: {description: violated k=1, always: sin(40 * y) + cos(31 * y) <= 1.99}
  square_is_positive: {description: proved, always: y * y >= 0}
  square_touches_zero: {description: violated k=1, always: y ** 2 > 0}
  parabola: {description: proved, always: y * (1 - y) <= 0.251}
  parabola_peaks: {description: violated k=1, always: y * (1 - y) <= 0.249}
  cube: {description: proved, always: y ** 3 - 3 * y <= 18.01}
  power_zero_and_one: {description: proved, always: y ** 0 + y ** 1 <= 4.01}
  product: {description: proved, always: y * z <= 6.01}
  quotient: {description: violated k=1, always: y / z <= 2.99}
  power_of_a_constant: {description: proved, always: 2 ** y <= 8.01}
  power_of_a_variable: {description: violated k=1, always: z ** y <= 7.9}
  exponential_above_its_tangent: {description: proved, always: exp(y) >= 0.99 + y}
  exponential_overflows: {description: violated k=1, always: exp(400 * y) <= 1e6}
  logarithm: {description: proved, always: log(z) <= z - 0.99}
  tanh_stays_inside: {description: proved, always: abs(tanh(y)) < 0.996}
  softmax_sums_to_one: {description: proved, always: "abs(sum(softmax([y, z, 0])) - 1) <= 0.01"}
  softmax_share: {description: violated k=1, always: "softmax([y, z])[0] <= 0.88"}
  softmax_share_holds: {description: proved, always: "softmax([y, z])[0] <= 0.881"}
  nonlinear_equality: {description: violated k=1, assume: y * z == 1.7, always: y >= 1}
  circle_is_empty: {description: vacuous, assume: y ** 2 + z ** 2 <= 0.9, always: false}
  logistic_map: {description: proved, initial: 0.1 <= x <= 0.2, transition: next(x) == 2.5 * y * (1 - y), always: 0 <= x <= 0.7}
  logistic_map_rises: {description: violated k=3, initial: 0.1 <= x <= 0.2, transition: next(x) == 2.5 * y * (1 - y), always: x <= 0.55}
  cosine_settles: {description: proved, transition: next(x) == cos(y), eventually: 0.7 <= x <= 0.78, within: 12}
  cosine_has_a_fixed_point: {description: violated k=1 loop=0, transition: next(x) == cos(y), repeatedly: x <= 0.5}
