whirl: 1
name: Pendulum in continuous time
description: The pendulum's own differential equation, with a policy of ours that acts every 0.15 s.
network: pendulum.onnx
state:
  angle: {inputs: 0, range: [-4, 4], unit: rad, description: From upright.}
  speed: {inputs: 1, range: [-10, 10], unit: rad/s}
outputs:
  command: 0
define:
  torque: clip(command, -1, 1)
initial: abs(angle) <= 0.05 and abs(speed) <= 1
flow:
  period: 0.15
  rates:
    angle: speed
    speed: 10 * sin(angle) + 6 * torque
properties:
  stays_up:
    description: After a shove, the pendulum stays within a fifth of a radian of upright.
    always: abs(angle) <= 0.2
    horizon: 7
  seems_to_clear_the_stop:
    description: Whenever the policy looks, the pendulum is short of a stop at 0.145 rad.
    always: abs(angle) <= 0.145
    horizon: 7
    at_steps: true
  clears_the_stop:
    description: The pendulum never reaches a stop at 0.145 rad, whether or not the policy is looking.
    always: abs(angle) <= 0.145
    horizon: 7
