name: CartPole
summary: A cart balances a pole by pushing left or right.
gym: CartPole-v1
inputs: 4
choices: 2
observations: {low: [-4.8, -.inf, -0.418879, -.inf], high: [4.8, .inf, 0.418879, .inf]}
actions: {low: 0, high: 1}
---
name: CartPole-v1
description: A cart on a track balances a pole, in steps of 0.02 s. Action 0 pushes left, and 1 pushes right.
$network
parameters:
  gravity: 9.8
  cart_mass: 1
  pole_mass: 0.1
  half_length: 0.5
  push: 10  # newtons
  dt: 0.02
  start: 0.05  # an episode starts with each value within this of zero
  states: 501  # the first, and 500 steps
  noise: 0  # each reading may be off by this much
  disturbance: 0  # a further force on the cart, of up to this many newtons
state:
  position: {range: [-4.8, 4.8], unit: m}
  speed: {range: [-10, 10], unit: m/s}
  angle: {range: [-0.42, 0.42], unit: rad, description: From upright.}
  spin: {range: [-10, 10], unit: rad/s}
  # $errors
  error: {shape: [4], $noise}
  gust: {$disturbance, unit: N}
$state
observe:
  readings: {inputs: "0:4", value: "[position, speed, angle, spin] + error"}
$action
  force: (push if action == 1 else -push) + gust
  drive: (force + pole_mass * half_length * spin**2 * sin(angle)) / (cart_mass + pole_mass)
  effective_length: half_length * (4/3 - pole_mass * cos(angle)**2 / (cart_mass + pole_mass))
  angular_acceleration: (gravity * sin(angle) - drive * cos(angle)) / effective_length
  acceleration: drive - pole_mass * half_length * angular_acceleration * cos(angle) / (cart_mass + pole_mass)
  balanced: abs(position) <= 2.4 and abs(angle) <= 12 * pi / 180
initial: abs([position, speed, angle, spin]) <= start$initial
transition:
  - next(position) == position + dt * speed
  - next(speed) == speed + dt * acceleration
  - next(angle) == angle + dt * spin
  - next(spin) == spin + dt * angular_acceleration
$transition
terminal: not balanced
reward: 1
properties:
  lasts_an_episode:
    description: From every start, it earns the full return of 500.
    always: balanced
    horizon: states
  never_falls:
    description: It would keep the pole up and the cart on the track for ever.
    always: balanced
  # How much noise does it take? To ask, remove the # from these lines.
  # noise_it_takes:
  #   always: balanced
  #   search: {parameter: noise, between: [0, 0.1], precision: 0.005}
---
properties:
  lasts_an_episode:
    description: As it samples, it earns the full return of 500 in nearly every episode.
    always: balanced
    horizon: states
    probability: 0.999
