name: Pendulum
summary: A weak motor swings a pendulum up and holds it there.
gym: Pendulum-v1
inputs: 3
values: 1
observations: {low: [-1, -1, -8], high: [1, 1, 8]}
actions: {low: -2, high: 2}
---
name: Pendulum-v1
description: A rod turns about one end, in steps of 0.05 s. The action is a torque from -2 to 2.
$network
parameters:
  gravity: 10
  mass: 1
  length: 1
  dt: 0.05
  tilt: 3.141592653589793  # an episode starts at any angle
  states: 201  # the first, and 200 steps
  noise: 0  # each reading may be off by this much
  disturbance: 0  # a further torque of up to this much
state:
  angle: {range: [-3.1416, 3.1416], unit: rad, description: "From upright, within one turn."}
  spin: {range: [-8, 8], unit: rad/s}
  # $errors
  error: {shape: [3], $noise}
  gust: {$disturbance, unit: N m}
$state
observe:
  readings: {inputs: "0:3", value: "[cos(angle), sin(angle), spin] + error"}
$action
  torque: clip(action, -2, 2) + gust
  new_spin: clip(spin + dt * (1.5 * gravity / length * sin(angle) + 3 / (mass * length**2) * torque), -8, 8)
  turned: angle + dt * new_spin
  upright: abs(angle) <= 0.35
initial: abs(angle) <= tilt and abs(spin) <= 1$initial
transition:
  - next(spin) == new_spin
  - next(angle) == (turned - 2 * pi if turned > pi else turned + 2 * pi if turned < -pi else turned)
$transition
reward: -(angle**2 + 0.1 * spin**2 + 0.001 * clip(action, -2, 2)**2)
properties:
  stays_up:
    description: Once it is near the top and slow, it never falls.
    initial: abs(angle) <= 0.1 and abs(spin) <= 0.3
    always: upright
  swings_up:
    description: From every start, it gets to the top within the episode. If not, the map shows from where it does.
    eventually: upright
    within: states
  # How much noise does it take? To ask, remove the # from these lines.
  # noise_it_takes:
  #   initial: abs(angle) <= 0.1 and abs(spin) <= 0.3
  #   always: upright
  #   search: {parameter: noise, between: [0, 0.5], precision: 0.02}
---
properties:
  stays_up:
    description: Once it is near the top and slow, it seldom falls within an episode.
    initial: abs(angle) <= 0.1 and abs(spin) <= 0.3
    always: upright
    horizon: states
    probability: 0.999
  swings_up:
    description: As it samples, it nearly always gets to the top within the episode.
    eventually: upright
    within: states
    probability: 0.999
