whirl: 1
name: Video streamer
description: >-
  A player that picks one of four bitrates for each four-second chunk.
  It is our own small policy in the manner of Pensieve, not the paper's network.
network: video.onnx
parameters:
  bitrates: [0.3, 0.75, 1.5, 3]
state:
  last_bitrate: {inputs: 0, range: [0.3, 3], scale: 1/3, unit: Mbit/s}
  buffer: {inputs: 1, range: [0, 30], scale: 0.1, unit: s}
  pace:
    description: How long each of the last four chunks took for a megabit. Higher is slower.
    inputs: "2:"
    window: true
    range: [0.1, 3]
    unit: s/Mbit
outputs:
  scores: ":"
define:
  choice: argmax(scores)
transition:
  - next(last_bitrate) == bitrates[choice]
  # The buffer drains while the chunk downloads, and then gains its four seconds.
  - next(buffer) == min(max(buffer - (4 * bitrates * next(pace)[-1])[choice], 0) + 4, 30)
properties:
  keeps_a_reserve:
    description: On a link too slow for the top bitrate (about 1.7 Mbit/s), the buffer stays at 8 s or more.
    initial: buffer >= 12
    assume: 0.55 <= pace <= 0.66
    always: buffer >= 8
  no_hd_when_slow:
    description: With a short buffer on a steady link, it does not ask for the top bitrate.
    parameters: {steady_pace: 1}
    assume: pace == steady_pace
    never: buffer <= 12 and choice == 3
    sweep: {parameter: steady_pace, from: 0.3, to: 1.2, step: 0.1}
