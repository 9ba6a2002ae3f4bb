whirl: 1
name: Inverted pendulum
description: A policy of our own balances a pendulum with a weak motor, in steps of 0.05 s.
network: pendulum.onnx
parameters:
  dt: 0.05
  tilt: 0.1
state:
  angle: {inputs: 0, range: [-4, 4], unit: rad, description: From upright.}
  speed: {inputs: 1, range: [-10, 10], unit: rad/s}
outputs:
  command: 0
define:
  torque: clip(command, -1, 1)
  new_speed: speed + dt * (10 * sin(angle) + 6 * torque)
initial: abs(angle) <= tilt and abs(speed) <= 0.5
transition:
  - next(speed) == new_speed
  - next(angle) == angle + dt * new_speed
properties:
  stays_up:
    description: For a second and a half the pendulum stays within a fifth of a radian of upright.
    always: abs(angle) <= 0.2
    horizon: 30
  recovers_from_a_shove:
    description: From a tilt of half a radian it does not fall past one radian.
    parameters: {tilt: 0.5}
    always: abs(angle) <= 1
    horizon: 30
