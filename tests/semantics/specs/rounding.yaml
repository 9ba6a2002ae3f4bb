name: Decimals that float64 does not hold. A tank drains in 20 steps, at any scale
network: identity.onnx
parameters: {full: 1, step: 0.05}
state:
  fuel: {inputs: 0, range: [0, full]}
  heat: {range: [0, 30], integer: true}
outputs: {y: 0}
initial: fuel == full and heat == 0
transition: next(heat) == heat + 1
terminal: heat >= 20
properties:
  through_the_network: {description: violated k=21, transition: next(fuel) == y - step, always: heat < 20}
  tiny: {description: violated k=21, parameters: {full: 1e-9, step: 5e-11}, transition: next(fuel) == y - step, always: heat < 20}
  huge: {description: violated k=21, parameters: {full: 1000000000000.2, step: 50000000000.01}, transition: next(fuel) == y - step, always: heat < 20}
  kept_by_an_assumption: {description: violated k=4, parameters: {full: 0.3, step: 0.1}, assume: fuel >= 0, transition: next(fuel) - fuel == -step, always: heat < 3}
  rounding_is_no_escape: {description: proved, transition: next(fuel) == y - step, always: fuel >= 0}
  a_tie_is_no_proof: {description: violated|unknown, transition: next(fuel) == y - step, always: fuel != 0.65 or heat > 20}
  a_strict_bound_is_met: {description: violated|unknown, transition: next(fuel) == fuel - 0.1, terminal: heat >= 3, always: fuel > 0.7}
---
name: Arithmetic on constants, and terms that cancel
network: identity.onnx
state: {x: {inputs: 0, range: [1, 2]}}
outputs: {y: 0}
properties:
  true_of_decimals: {description: violated|unknown, assume: 0.1 + 0.2 <= 0.3, always: x <= 1.5}
  true_of_floats: {description: violated|unknown, assume: 0.1 + 0.2 > 0.3, always: x <= 1.5}
  true_of_both: {description: vacuous, assume: 0.1 + 0.1 > 0.2, always: x <= 1.5}
  weights_cancel: {description: violated k=1, assume: 0.1 * x + 0.2 * x <= 0.3 * x, always: x <= 1.5}
  large_weights_cancel: {description: violated|unknown, assume: 1000000000.1 * x - 1000000000 * x <= 0.1 * x, always: x <= 1.5}
  scores_tie: {description: violated|unknown, always: "[2, 1.5][argmax([0.1 + 0.7, 0.8])] <= 1.7"}
  a_factor_underflows: {description: violated|unknown, assume: exp(-800) * x > 0, always: x <= 1.5}
  a_step_is_absorbed: {description: unknown, initial: x == 1, transition: "next(x) == min(x + 1e-17, 2)", always: x <= 1.5}
  a_far_limit_costs_no_digits: {description: violated k=1, always: "max(x + 0.1, -1e15) <= 2.05"}
  a_far_limit_adds_none: {description: proved, always: "max(x + 0.1, -1e15) <= 2.11"}
  a_tiny_weight_on_an_overflow: {description: violated|unknown, always: 1e-150 * exp(400 * x) <= 1e90}
  an_output_that_cancels: {description: violated k=1, never: 3 * y - 4 == 0}
---
name: Small and large
network: identity.onnx
parameters: {top: 1}
state: {x: {inputs: 0, range: [0, top]}}
outputs: {y: 0}
properties:
  a_tiny_square: {description: violated k=1, parameters: {top: 1e-9}, always: x * x <= 9e-19}
  a_tiny_square_holds: {description: proved, parameters: {top: 1e-9}, always: x * x <= 1.1e-18}
  a_tiny_guard: {description: proved, parameters: {top: 1e-12}, always: (x if x < 5e-13 else 0) <= 6e-13}
  a_tiny_boundary: {description: proved within=1e-13, parameters: {top: 1e-9}, always: "max(x - 4e-10, 0) + min(x, 4e-10) <= 1e-9"}
  a_tiny_spike: {description: violated k=1, always: "1e-9 * max(1e-3 - abs(x - 0.777), 0) <= 5e-13"}
  a_tiny_escape: {description: unknown warns=range-escape, parameters: {top: 1e-9}, initial: x == 0, transition: next(x) == x + 3e-10, always: x >= 0}
  an_escape_past_a_wide_top: {description: unknown warns=range-escape, parameters: {top: 1e10}, initial: x == top - 2, transition: next(x) == x + 0.7, always: x >= 0, horizon: 4}
  a_small_escape_from_anywhere: {description: unknown warns=range-escape, parameters: {top: 1e10}, transition: next(x) == x - 0.001, always: x >= 0}
---
name: The end of an integer's range is a quotient
network: identity.onnx
state: {n: {inputs: 0, range: [0, 0.3 / 0.1], integer: true}}
properties:
  the_end_is_in_range: {description: violated k=1, always: n <= 2}
