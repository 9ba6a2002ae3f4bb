name: DeepRM
summary: A cluster scheduler starts one of five queued jobs, or waits.
inputs: 2480
choices: 6
---
name: DeepRM cluster scheduling
description: The input has a row for each time step, and a column for each unit of a resource that is in use or asked for. Actions 0 to 4 start a job, and 5 waits.
$network
input_shape: [20, 124]
other_inputs: 0
parameters:
  noise: 0  # the use of each unit may be misread by this much
  disturbance: 0  # other tenants may take, or leave free, up to this share of each unit
state:
  cpu: {shape: [20, 10], range: [0, 1]}
  cpu_jobs: {inputs: ":, 10:60", shape: [20, 5, 10], range: [0, 1]}
  memory: {shape: [20, 10], range: [0, 1]}
  memory_jobs: {inputs: ":, 70:120", shape: [20, 5, 10], range: [0, 1]}
  error: {shape: [2, 20, 10], range: [-noise, noise]}
observe:
  seen_cpu: {inputs: ":, 0:10", value: "cpu + error[0]"}
  seen_memory: {inputs: ":, 60:70", value: "memory + error[1]"}
$action
  idle: cpu <= disturbance and memory <= disturbance
  full: cpu >= 1 - disturbance and memory >= 1 - disturbance
  small_jobs: >-
    cpu_jobs[0, :, 0] == 1 and cpu_jobs[0, :, 1:] == 0 and cpu_jobs[1:] == 0 and
    memory_jobs[0, :, 0] == 1 and memory_jobs[0, :, 1:] == 0 and memory_jobs[1:] == 0
  large_jobs: cpu_jobs == 1 and memory_jobs == 1
properties:
  works_when_idle:
    description: With an idle cluster and a queue of small jobs, it starts one.
    assume: idle and small_jobs
    never: action == 5
  waits_when_full:
    description: With a full cluster and a queue of large jobs, it waits.
    assume: full and large_jobs
    always: action == 5
  # How much noise does it take? To ask, remove the # from these lines.
  # noise_it_takes:
  #   assume: idle and small_jobs
  #   never: action == 5
  #   search: {parameter: noise, between: [0, 1], precision: 0.05}
