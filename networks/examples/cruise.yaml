# Imported from cruise_env.py:CruiseEnv. The spec agrees with the real environment in 1,590 steps of 64 episodes, on the
# same draws, with the policy's actions and random ones.
whirl: 1
name: Cruise control
description: A car follows another, whose speed changes at random. `whirl import` wrote these equations from cruise_env.py.
network: cruise.onnx
spaces:  # a checkpoint that was trained in other spaces is refused
  observation: {low: -inf, high: inf}
  action: {low: -1, high: 1}
parameters:
  target_gap: 10
  max_acceleration: 2
  dt: 0.5
  max_speed: 35
  lead_noise: 0.5
  states: 101  # the first, and 100 steps
  least_return: 87
state:
  gap: {starts: "uniform(10, 20)"}
  speed: {range: [0, 35], starts: "uniform(18, 22)"}
  lead_speed: {}
  whim: {random: "normal(0, lead_noise)"}  # cruise_env.py, line 35
observe:
  observation: {inputs: ":", value: "[(gap - target_gap) / 10, closing / 5, (speed - 20) / 10]"}
outputs:
  output: ":"
define:
  action: "clip(output, -1, 1)"
  closing: speed - lead_speed  # cruise_env.py, line 47
  new_lead_speed: lead_speed + (0.05 * (20 - lead_speed) + whim)  # line 36
  new_speed: clip(speed + action[0] * max_acceleration * dt, 0, max_speed)  # line 33
  new_gap: gap + (new_lead_speed - new_speed) * dt  # line 37
  crashed: gap <= 0  # line 40
  new_crashed: new_gap <= 0  # line 40
initial:
  - lead_speed == 20
transition:
  - next(gap) == new_gap
  - next(speed) == new_speed
  - next(lead_speed) == new_lead_speed
reward: -100 if new_crashed else 1 - 0.05 * abs(new_gap - target_gap) - 0.1 * action[0]**2
terminal: crashed
properties:
  never_fails:
    description: "No episode fails. That this ending is a failure is a guess: it is called crashed. Some draws have no bound, so 99% of episodes is a further guess."
    never: crashed
    horizon: states
    probability: 0.99
  earns_its_return:
    description: "Every episode earns least_return. That is a guess: 7 episodes earned 91.9476 to 95.9787. Some draws have no bound, so 99% of episodes is a further guess."
    at_end: total_reward >= least_return
    horizon: states
    probability: 0.99
  keeps_its_distance:
    description: In all but one episode in a thousand, it stays seven metres behind.
    always: gap >= 7
    horizon: states
    probability: 0.999
