# The input is an image: a row per time step; a column per unit of a resource, in use or asked for by a queued job.
whirl: 1
name: DeepRM cluster scheduling
network: deeprm.pb
input_shape: [20, 124]
other_inputs: 0
state:
  cpu: {inputs: ":, 0:10", range: [0, 1]}
  cpu_jobs: {inputs: ":, 10:60", shape: [20, 5, 10], range: [0, 1]}
  memory: {inputs: ":, 60:70", range: [0, 1]}
  memory_jobs: {inputs: ":, 70:120", shape: [20, 5, 10], range: [0, 1]}
outputs:
  scores: ":"
  wait: 5
define:
  idle: cpu == 0 and memory == 0
  full: cpu == 1 and memory == 1
  small_jobs: >-
    cpu_jobs[0, :, 0] == 1 and cpu_jobs[0, :, 1:] == 0 and cpu_jobs[1:] == 0 and
    memory_jobs[0, :, 0] == 1 and memory_jobs[0, :, 1:] == 0 and memory_jobs[1:] == 0
  large_jobs: cpu_jobs == 1 and memory_jobs == 1
properties:
  works_when_idle:
    description: The paper's property 1.
    assume: idle and small_jobs
    never: argmax(scores) == 5
  waits_when_full_small_jobs:
    description: The paper's property 2.
    assume: full and small_jobs
    always: argmax(scores) == 5
  waits_when_full_large_jobs:
    description: The paper's property 3.
    assume: full and large_jobs
    always: argmax(scores) == 5
  prefers_job_two_to_waiting:
    description: True at any load, which explains all three.
    assume: idle and small_jobs
    abstract: [cpu, memory]
    always: scores[1] > wait
  prefers_job_four_to_waiting:
    description: True when idle but not at any load, so the abstraction's counterexample is spurious.
    assume: idle and small_jobs
    abstract: [cpu, memory]
    always: scores[3] > wait
