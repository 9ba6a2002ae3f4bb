whirl: 1
name: Job scheduler
description: >-
  At each tick it starts one of three queued jobs, or waits.
  It is our own small policy in the manner of DeepRM, not the paper's network.
network: scheduler.onnx
state:
  cpu: {inputs: "0:4", range: [0, 1], scale: 4, offset: -2, description: The share booked for each coming tick.}
  memory: {inputs: "4:8", range: [0, 1], scale: 4, offset: -2, description: The share booked for each coming tick.}
  duration: {inputs: "8::3", range: [1, 4], integer: true, offset: -2, unit: ticks, description: Of each queued job.}
  cpu_wanted: {inputs: "9::3", range: [0.1, 0.8], scale: 4, offset: -2}
  memory_wanted: {inputs: "10::3", range: [0.1, 0.8], scale: 4, offset: -2}
outputs:
  job_scores: ":3"
  wait_score: 3
define:
  waits: wait_score > max(job_scores)
  quick_job_first: duration[0] == 1 and cpu_wanted[0] <= 0.3 and memory_wanted[0] <= 0.3
properties:
  works_when_idle:
    description: An idle cluster never leaves a quick, small job waiting.
    assume:
      - cpu == 0 and memory == 0
      - quick_job_first
    never: waits
    abstract: ["cpu[1:]"]
  waits_when_full:
    description: A full cluster starts nothing.
    assume: cpu == 1 and memory == 1
    always: waits
