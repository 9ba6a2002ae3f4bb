name: Aurora
summary: A congestion controller sets its sending rate from its last ten intervals.
inputs: 30
values: 1
tensor: model/pi/add
---
name: Aurora congestion control
description: The sender sees three statistics of each of its last ten intervals. The action is the change of its rate.
$network
input_shape: [30]
parameters:
  eps: 0.01  # the latency counts as low within this
  high: 5  # the most packets sent for each one that arrives, in poor conditions
  noise: 0  # each reading may be off by this much
  disturbance: 0  # in excellent conditions, stray loss raises the sending ratio by up to this much
state:
  # No transition ties these to the action: the link may answer in any way that a property's `assume` allows.
  latency_gradient: {shape: [10], window: true, range: [-1, 10]}
  latency_ratio: {shape: [10], window: true, range: [1, 10000]}
  sending_ratio: {shape: [10], window: true, range: [1, 1000]}
  error: {shape: [10, 3], window: true, range: [-noise, noise]}
observe:
  seen_gradient: {inputs: "0::3", value: "latency_gradient + error[:, 0]"}
  seen_latency: {inputs: "1::3", value: "latency_ratio + error[:, 1]"}
  seen_sending: {inputs: "2::3", value: "sending_ratio + error[:, 2]"}
$action
  low_latency: abs(latency_gradient) <= eps and latency_ratio <= 1 + eps
  excellent: low_latency and sending_ratio <= 1 + disturbance
  poor: low_latency and 2 <= sending_ratio <= high
properties:
  speeds_up:
    description: In excellent conditions the sender keeps raising its rate.
    assume: excellent
    repeatedly: action > 0
  backs_off:
    description: In poor conditions the sender keeps lowering its rate.
    assume: poor
    repeatedly: action < 0
  # How much noise does it take? To ask, remove the # from these lines.
  # noise_it_takes:
  #   assume: poor
  #   repeatedly: action < 0
  #   search: {parameter: noise, between: [0, 1], precision: 0.05}
