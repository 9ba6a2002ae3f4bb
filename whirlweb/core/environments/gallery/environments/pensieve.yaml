name: Pensieve
summary: A video player picks one of six bitrates for each chunk.
inputs: 48
choices: 6
tensor: actor/FullyConnected_4/BiasAdd
---
name: Pensieve video streaming
description: The player sees its last eight downloads. Action 0 is the lowest bitrate, and 5 the highest.
$network
input_shape: [6, 8]
other_inputs: 0
parameters:
  bitrates: [300, 750, 1200, 1850, 2850, 4300]
  chunk_sizes: [0.15, 0.375, 0.6, 0.925, 1.425, 2.15]
  seconds: 4  # that a download takes
  noise: 0  # each throughput may be misread by this many MB/s
  disturbance: 0  # the player may stall, and lose up to this many more seconds of its buffer at each chunk
state:
  last_bitrate: {inputs: "0, 7", range: [300, 4300], scale: 1/4300, unit: kbps}
  buffer: {inputs: "1, 7", range: [0, 60], scale: 0.1, unit: s}
  throughput: {shape: [8], window: true, range: [0, 10], unit: MB/s}
  download_time: {inputs: "3, :", window: true, range: [0, 60], scale: 0.1, unit: s}
  next_sizes: {inputs: "4, :6", range: [0, 3], unit: MB}
  remaining: {inputs: "5, 7", range: [0, 1]}
  # No transition sets these two, so they may take any value in their range at every step.
  error: {shape: [8], window: true, range: [-noise, noise], unit: MB/s}
  stall: {range: [0, disturbance], unit: s}
observe:
  seen_throughput: {inputs: "2, :", value: throughput + error}
$action
  struggling: last_bitrate == 750 and buffer == 4
assume: next_sizes == chunk_sizes
properties:
  no_hd_when_slow:
    description: With slow downloads and a short buffer it never asks for the highest bitrate.
    assume:
      - struggling
      - download_time == seconds
      - throughput == chunk_sizes[1] / seconds
    never: action == 5
  climbs_in_time:
    description: When downloads keep up, it leaves the lowest bitrate within six chunks.
    parameters: {seconds: 3.9}
    initial: struggling and throughput == 0 and download_time == 0 and remaining == 47/48
    transition:
      - next(last_bitrate) == bitrates[action]
      - next(buffer) == clip(buffer + 4 - seconds - stall, 0, 60)
      - next(throughput)[-1] == chunk_sizes[action] / seconds
      - next(download_time)[-1] == seconds
      - next(remaining) == max(remaining - 1/48, 0)
    eventually: action > 0
    within: 6
  # How much noise does it take? To ask, remove the # from these lines.
  # noise_it_takes:
  #   assume: struggling and download_time == seconds and throughput == chunk_sizes[1] / seconds
  #   never: action == 5
  #   search: {parameter: noise, between: [0, 1], precision: 0.05}
