name: MountainCar
summary: A weak car rocks back and forth to climb out of a valley.
gym: MountainCar-v0
inputs: 2
choices: 3
observations: {low: [-1.2, -0.07], high: [0.6, 0.07]}
actions: {low: 0, high: 2}
---
name: MountainCar-v0
description: A car too weak to drive up the hill must swing its way to the flag. Action 0 pushes left, 1 coasts, and 2 pushes right.
$network
parameters:
  power: 0.001
  gravity: 0.0025
  flag: 0.5
  states: 201  # the first, and 200 steps
  noise: 0  # the position may be misread by this much, and the velocity by a tenth of it
  disturbance: 0  # a further push, of up to this share of the engine's
state:
  position: {range: [-1.2, 0.6]}
  velocity: {range: [-0.07, 0.07]}
  # $errors
  error: {shape: [2], $noise}
  gust: {$disturbance}
$state
observe:
  readings: {inputs: "0:2", value: "[position, velocity] + [1, 0.1] * error"}
$action
  new_velocity: clip(velocity + power * (action - 1 + gust) - gravity * cos(3 * position), -0.07, 0.07)
  at_the_flag: position >= flag and velocity >= 0
initial: -0.6 <= position <= -0.4 and velocity == 0$initial
transition:
  - next(position) == clip(position + new_velocity, -1.2, 0.6)
  - next(velocity) == (0 if position + new_velocity <= -1.2 else new_velocity)  # the left wall stops it dead
$transition
terminal: at_the_flag
reward: -1
properties:
  arrives_in_time:
    description: From every start, it reaches the flag before the episode is cut off.
    eventually: at_the_flag
    within: states
  # How much noise does it take? To ask, remove the # from these lines.
  # noise_it_takes:
  #   eventually: at_the_flag
  #   within: states
  #   search: {parameter: noise, between: [0, 0.2], precision: 0.01}
---
properties:
  arrives_in_time:
    description: As it samples, it nearly always reaches the flag before the episode is cut off.
    eventually: at_the_flag
    within: states
    probability: 0.999
