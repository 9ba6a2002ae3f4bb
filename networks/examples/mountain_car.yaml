whirl: 1
name: A car climbs a mountain
description: A policy of our own on Gymnasium's MountainCar-v0.
network: mountain_car.onnx
state:
  position: {inputs: 0, range: [-1.2, 0.6]}
  velocity: {inputs: 1, range: [-0.07, 0.07]}
outputs:
  scores: ":"
define:
  sped_up: clip(velocity + (argmax(scores) - 1) / 1000 - cos(3 * position) / 400, -0.07, 0.07)
  moved: position + sped_up
  at_the_flag: position >= 0.5 and velocity >= 0
initial: -0.6 <= position <= -0.4 and velocity == 0
transition:
  - next(position) == clip(moved, -1.2, 0.6)
  - next(velocity) == (sped_up if moved > -1.2 else 0)
terminal: at_the_flag
properties:
  arrives_in_time:
    description: It reaches the flag within the 200 steps of an episode.
    eventually: at_the_flag
    within: 201
  arrives_quickly:
    description: It reaches the flag within 110 steps, the mean at which the task counts as solved.
    eventually: at_the_flag
    within: 111
