whirl: 1
name: Congestion controller
description: >-
  A sender that sees its last five round trips and raises or lowers its rate.
  It is our own small policy in the manner of Aurora, not the paper's network.
network: congestion.onnx
parameters:
  jitter: 0.01
state:
  latency_gradient:
    description: How fast the latency is growing.
    inputs: "0::3"
    window: true
    range: [-2, 2]
  latency_ratio:
    description: The latency over the lowest one seen.
    inputs: "1::3"
    window: true
    range: [1, 3]
    offset: -1
  sending_ratio:
    description: Packets sent for each one that arrived. 1 means no loss.
    inputs: "2::3"
    window: true
    range: [1, 10]
    offset: -1
outputs:
  rate_change: 0
define:
  low_latency: abs(latency_gradient) <= jitter and latency_ratio <= 1 + jitter
properties:
  backs_off:
    description: While it loses one packet in seven or more, the sender lowers its rate again and again.
    assume:
      - low_latency
      - sending_ratio >= 1.15
    repeatedly: rate_change < 0
  shrugs_off_stray_loss:
    description: When the link is idle and drops only a stray packet, the sender raises its rate again and again.
    initial: latency_gradient == 0 and latency_ratio == 1 and sending_ratio == 1
    assume:
      - low_latency
      - sending_ratio <= 1.08
    repeatedly: rate_change > 0
  loss_it_tolerates:
    description: Up to which sending ratio does it always speed up on an idle link?
    parameters: {tolerated: 1}
    assume:
      - low_latency
      - sending_ratio <= tolerated
    always: rate_change > 0
    search: {parameter: tolerated, between: [1, 1.5], precision: 0.001}
