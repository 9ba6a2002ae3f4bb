whirl: 1
name: Pensieve video streaming
network: pensieve.pb
output_tensor: actor/FullyConnected_4/BiasAdd
other_inputs: 0
parameters:
  bitrates: [300, 750, 1200, 1850, 2850, 4300]
  chunk_sizes: [0.15, 0.375, 0.6, 0.925, 1.425, 2.15]
  seconds: 4
state:
  last_bitrate: {inputs: "0, 7", range: [300, 4300], scale: 1/4300, unit: kbps}
  buffer: {inputs: "1, 7", range: [0, 60], scale: 0.1, unit: s}
  throughput: {inputs: "2, :", window: true, range: [0, 10], unit: MB/s}
  download_time: {inputs: "3, :", window: true, range: [0, 60], scale: 0.1, unit: s}
  next_sizes: {inputs: "4, :6", range: [0, 3], unit: MB}
  remaining: {inputs: "5, 7", range: [0, 1]}
outputs:
  scores: ":"
define:
  choice: argmax(scores)
  struggling: last_bitrate == 750 and buffer == 4
  just_started: struggling and throughput == 0 and download_time == 0 and remaining == 47/48
assume: next_sizes == chunk_sizes
properties:
  no_hd_when_slow:
    description: With slow downloads and a short buffer it never asks for HD (the paper's property 2).
    assume:
      - struggling
      - download_time == seconds
      - throughput == chunk_sizes[1] / seconds
    never: choice == 5
    sweep: {parameter: seconds, from: 4, to: 15, step: 0.1}
  no_hd_when_slow_and_uneven:
    description: The same, with download times that differ from chunk to chunk.
    assume:
      - struggling
      - 4 <= download_time <= 15
      - throughput == chunk_sizes[1] / download_time
    never: choice == 5
  climbs_in_time:
    description: When downloads keep up, it leaves the lowest resolution soon (the paper's property 1).
    parameters: {seconds: 3.9, steps: 6}
    initial: just_started
    transition: &player
      - next(last_bitrate) == bitrates[choice]
      - next(buffer) == min(buffer + 4 - seconds, 60)
      - next(throughput)[-1] == chunk_sizes[choice] / seconds
      - next(download_time)[-1] == seconds
      - next(remaining) == max(remaining - 1/48, 0)
    eventually: choice > 0
    within: steps
  never_lingers_at_the_bottom:
    parameters: {seconds: 1}
    initial: just_started
    transition: *player
    repeatedly: choice > 0
    within: 8
    horizon: 48
