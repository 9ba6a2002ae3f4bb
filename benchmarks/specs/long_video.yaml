whirl: 1
name: Pensieve on a fast link, with a chunk counter so that no state comes round again
output_tensor: actor/FullyConnected_4/BiasAdd
other_inputs: 0
parameters:
  bitrates: [300, 750, 1200, 1850, 2850, 4300]
  chunk_sizes: [0.15, 0.375, 0.6, 0.925, 1.425, 2.15]
  depth: 48
state:
  last_bitrate: {inputs: "0, 7", range: [300, 4300], scale: 1/4300}
  buffer: {inputs: "1, 7", range: [0, 60], scale: 0.1}
  throughput: {inputs: "2, :", window: true, range: [0, 10]}
  download_time: {inputs: "3, :", window: true, range: [0, 60], scale: 0.1}
  next_sizes: {inputs: "4, :6", range: [0, 3]}
  remaining: {inputs: "5, 7", range: [0, 1]}
  chunk: {range: [0, depth], integer: true}
outputs:
  scores: ":"
define:
  choice: argmax(scores)
assume: next_sizes == chunk_sizes
initial: last_bitrate == 750 and buffer == 4 and throughput == 0 and download_time == 0 and remaining == 1 and chunk == 0
transition:
  - next(last_bitrate) == bitrates[choice]
  - next(buffer) == min(buffer + 3, 60)
  - next(throughput)[-1] == chunk_sizes[choice]
  - next(download_time)[-1] == 1
  - next(remaining) == max(remaining - 1 / depth, 0)
  - next(chunk) == chunk + 1
properties:
  holds:
    never: choice == 5 and buffer < 8
    horizon: depth
