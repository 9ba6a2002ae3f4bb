whirl: 1
name: Aurora congestion control
network: aurora.pb
output_tensor: model/pi/add
parameters: {eps: 0.01, high: 5}
state:
  latency_gradient: {inputs: "0::3", window: true, range: [-1, 10]}
  latency_ratio: {inputs: "1::3", window: true, range: [1, 10000]}
  sending_ratio: {inputs: "2::3", window: true, range: [1, 1000]}
outputs:
  rate_change: 0
define:
  low_latency: abs(latency_gradient) <= eps and latency_ratio <= 1 + eps
  excellent: low_latency and sending_ratio == 1
  poor: low_latency and 2 <= sending_ratio <= high
properties:
  speeds_up:
    description: In excellent conditions the sender keeps raising its rate (the paper's property 1).
    assume: excellent
    repeatedly: rate_change > 0
  is_not_stuck:
    assume: excellent
    repeatedly: rate_change != 0
  never_slows_down:
    assume: excellent
    always: rate_change >= 0
  backs_off:
    description: In poor conditions the sender keeps lowering its rate (the paper's property 2).
    assume: poor
    repeatedly: rate_change < 0
  backs_off_in_time:
    parameters: {steps: 5}
    assume: poor
    repeatedly: rate_change < 0
    within: steps
  worst_slowdown:
    description: The most it ever slows down in excellent conditions (the paper's invariant A).
    parameters: {bound: 0}
    assume: excellent
    always: rate_change > bound
    search: {parameter: bound, between: [-10, 1], precision: 0.001}
  loss_that_forces_a_slowdown:
    description: From which sending ratio up it always slows down at once (the paper's invariant B).
    parameters: {low: 1, high: 20}
    assume: low_latency and low <= sending_ratio <= high
    always: rate_change < 0
    search: {parameter: low, between: [1, high], precision: 0.01}
