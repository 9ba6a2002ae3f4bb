whirl: 1
name: An inverted pendulum from a box of initial states
parameters: {depth: 48}
state:
  angle: {inputs: 0, range: [-4, 4]}
  spin: {inputs: 1, range: [-8, 8]}
outputs:
  torque: 0
initial: 1 <= angle <= 1.175 and 0 <= spin <= 0.2
transition:
  - next(angle) == angle + 0.05 * spin
  - next(spin) == spin + 0.05 * (2 * sin(angle) + 8 * torque)
properties:
  holds:
    always: -0.5 <= angle <= 1.3
    horizon: depth
