name: Acrobot
summary: Two hanging links swing their tip above a line, with a motor only at the joint between them.
gym: Acrobot-v1
inputs: 6
choices: 3
observations: {low: [-1, -1, -1, -1, -12.5664, -28.2743], high: [1, 1, 1, 1, 12.5664, 28.2743]}
actions: {low: 0, high: 2}
---
name: Acrobot-v1
description: Two links hang in a chain, in steps of 0.2 s. Actions 0, 1 and 2 put a torque of -1, 0 and 1 on the elbow.
$network
parameters:
  gravity: 9.8
  dt: 0.2
  start: 0.1  # an episode starts with each value within this of zero
  states: 501  # the first, and 500 steps
  noise: 0  # each reading may be off by this much
  disturbance: 0  # a further torque of up to this much
state:
  shoulder: {range: [-3.1416, 3.1416], unit: rad, description: "The upper link, from hanging straight down."}
  elbow: {range: [-3.1416, 3.1416], unit: rad, description: "The lower link, from in line with the upper."}
  shoulder_spin: {range: [-4 * pi, 4 * pi], unit: rad/s}
  elbow_spin: {range: [-9 * pi, 9 * pi], unit: rad/s}
  # $errors
  error: {shape: [6], $noise}
  gust: {$disturbance, unit: N m}
$state
observe:
  readings:
    inputs: "0:6"
    value: "[cos(shoulder), sin(shoulder), cos(elbow), sin(elbow), shoulder_spin, elbow_spin] + error"
$action
  torque: action - 1 + gust
  # One Runge-Kutta step samples the motion at four points. At each, a and b are the two angles, v and w their speeds, and
  # dv and dw their accelerations. The torques `upper` and `lower` act through the mass matrix of two links with a mass, a
  # length and an inertia of 1, which is [[3.5 + cos(b), 1.25 + 0.5 * cos(b)], [1.25 + 0.5 * cos(b), 1.25]].
  a1: shoulder
  b1: elbow
  v1: shoulder_spin
  w1: elbow_spin
  upper1: (v1 + 0.5 * w1) * w1 * sin(b1) - gravity * (1.5 * sin(a1) + 0.5 * sin(a1 + b1))
  lower1: torque - 0.5 * v1**2 * sin(b1) - 0.5 * gravity * sin(a1 + b1)
  dv1: (1.25 * upper1 - (1.25 + 0.5 * cos(b1)) * lower1) / (2.8125 - 0.25 * cos(b1)**2)
  dw1: ((3.5 + cos(b1)) * lower1 - (1.25 + 0.5 * cos(b1)) * upper1) / (2.8125 - 0.25 * cos(b1)**2)
  a2: shoulder + dt / 2 * v1
  b2: elbow + dt / 2 * w1
  v2: shoulder_spin + dt / 2 * dv1
  w2: elbow_spin + dt / 2 * dw1
  upper2: (v2 + 0.5 * w2) * w2 * sin(b2) - gravity * (1.5 * sin(a2) + 0.5 * sin(a2 + b2))
  lower2: torque - 0.5 * v2**2 * sin(b2) - 0.5 * gravity * sin(a2 + b2)
  dv2: (1.25 * upper2 - (1.25 + 0.5 * cos(b2)) * lower2) / (2.8125 - 0.25 * cos(b2)**2)
  dw2: ((3.5 + cos(b2)) * lower2 - (1.25 + 0.5 * cos(b2)) * upper2) / (2.8125 - 0.25 * cos(b2)**2)
  a3: shoulder + dt / 2 * v2
  b3: elbow + dt / 2 * w2
  v3: shoulder_spin + dt / 2 * dv2
  w3: elbow_spin + dt / 2 * dw2
  upper3: (v3 + 0.5 * w3) * w3 * sin(b3) - gravity * (1.5 * sin(a3) + 0.5 * sin(a3 + b3))
  lower3: torque - 0.5 * v3**2 * sin(b3) - 0.5 * gravity * sin(a3 + b3)
  dv3: (1.25 * upper3 - (1.25 + 0.5 * cos(b3)) * lower3) / (2.8125 - 0.25 * cos(b3)**2)
  dw3: ((3.5 + cos(b3)) * lower3 - (1.25 + 0.5 * cos(b3)) * upper3) / (2.8125 - 0.25 * cos(b3)**2)
  a4: shoulder + dt * v3
  b4: elbow + dt * w3
  v4: shoulder_spin + dt * dv3
  w4: elbow_spin + dt * dw3
  upper4: (v4 + 0.5 * w4) * w4 * sin(b4) - gravity * (1.5 * sin(a4) + 0.5 * sin(a4 + b4))
  lower4: torque - 0.5 * v4**2 * sin(b4) - 0.5 * gravity * sin(a4 + b4)
  dv4: (1.25 * upper4 - (1.25 + 0.5 * cos(b4)) * lower4) / (2.8125 - 0.25 * cos(b4)**2)
  dw4: ((3.5 + cos(b4)) * lower4 - (1.25 + 0.5 * cos(b4)) * upper4) / (2.8125 - 0.25 * cos(b4)**2)
  a: shoulder + dt / 6 * (v1 + 2 * v2 + 2 * v3 + v4)
  b: elbow + dt / 6 * (w1 + 2 * w2 + 2 * w3 + w4)
  above_the_line: -cos(shoulder) - cos(shoulder + elbow) > 1
initial: abs([shoulder, elbow, shoulder_spin, elbow_spin]) <= start$initial
transition:
  # At speed, a link can turn several times in one step.
  - next(shoulder) == a - 2 * pi * round(a / (2 * pi))
  - next(elbow) == b - 2 * pi * round(b / (2 * pi))
  - next(shoulder_spin) == clip(shoulder_spin + dt / 6 * (dv1 + 2 * dv2 + 2 * dv3 + dv4), -4 * pi, 4 * pi)
  - next(elbow_spin) == clip(elbow_spin + dt / 6 * (dw1 + 2 * dw2 + 2 * dw3 + dw4), -9 * pi, 9 * pi)
$transition
terminal: above_the_line
reward: 0 if next(above_the_line) else -1
properties:
  arrives_in_time:
    description: From every start, the tip gets above the line before the episode is cut off. The motion is chaotic, so a counterexample is likelier than a proof.
    eventually: above_the_line
    within: states
  # How much noise does it take? To ask, remove the # from these lines.
  # noise_it_takes:
  #   eventually: above_the_line
  #   within: states
  #   search: {parameter: noise, between: [0, 1], precision: 0.05}
---
properties:
  arrives_in_time:
    description: As it samples, the tip nearly always gets above the line before the episode is cut off.
    eventually: above_the_line
    within: states
    probability: 0.999
