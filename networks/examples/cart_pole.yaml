whirl: 1
name: A cart balances a pole
description: A policy of our own on Gymnasium's CartPole-v1, in steps of 0.02 s.
network: cart_pole.onnx
parameters: {gravity: 9.8, start: 0.05}
state:
  position: {inputs: 0, range: [-4.8, 4.8], unit: m}
  speed: {inputs: 1, range: [-10, 10], unit: m/s}
  angle: {inputs: 2, range: [-0.42, 0.42], unit: rad}
  spin: {inputs: 3, range: [-10, 10], unit: rad/s}
outputs:
  scores: ":"
define:
  drive: ((10 if argmax(scores) == 1 else -10) + 0.05 * spin**2 * sin(angle)) / 1.1
  turning: (gravity * sin(angle) - drive * cos(angle)) / (2/3 - cos(angle)**2 / 22)
  balanced: abs(position) <= 2.4 and abs(angle) <= pi / 15
initial: abs([position, speed, angle, spin]) <= start
transition:
  - next(position) == position + 0.02 * speed
  - next(speed) == speed + 0.02 * (drive - turning * cos(angle) / 22)
  - next(angle) == angle + 0.02 * spin
  - next(spin) == spin + 0.02 * turning
terminal: not balanced
properties:
  never_falls:
    description: The pole stays within 12 degrees of upright, and the cart on the track, for ever.
    always: balanced
