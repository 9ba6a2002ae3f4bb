whirl: 1
name: The toy network
description: Two inputs, two ReLUs and one output, from the whiRL 2.0 paper. Small enough to check by hand.
network: toy.onnx
state:
  x: {inputs: ":", range: [-10, 10]}
outputs:
  y: 0
properties:
  above_five:
    description: The output stays above 5, whatever the inputs.
    always: y > 5
  worked_example:
    description: The inputs 1 and 3 give 54.
    assume: x == [1, 3]
    always: abs(y - 54) <= 0.001
  lowest_output:
    description: How low can the output go?
    parameters: {bound: 0}
    always: y > bound
    search: {parameter: bound, between: [-100, 0], precision: 0.01}
