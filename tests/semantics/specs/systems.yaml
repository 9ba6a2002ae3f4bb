name: A window with the newest value first
network: weights.onnx
state: {w: {inputs: "::-1", window: true, range: [0, 1]}}
outputs: {total: 0, newest: 1}
properties:
  newest_is_the_first_input: {description: proved, always: "abs(newest - w[-1]) <= 0.001"}
  it_slides: {description: proved, always: "next(w)[:-1] == w[1:]"}
  fills_from_the_light_end: {description: violated k=3, initial: w == 0, always: total <= 1.5}
  a_loop_is_periodic: {description: violated k=2 loop=0, assume: "abs(w[1:] - w[:-1]) >= 0.5", repeatedly: total >= 8}
  a_loop_needs_a_clean_window: {description: violated k=4 loop=3, initial: w == 0, transition: "next(w)[-1] == 1", repeatedly: total <= 6}
  cannot_rise_for_ever: {description: proved, repeatedly: "w[-1] <= w[-2] + 0.001"}
  assigning_an_old_slot_restricts: {description: proved, initial: w == 0, transition: "next(w)[0] == 0", always: total <= 3.5}
  assigning_the_whole_window: {description: proved, initial: w == 0, transition: next(w) == 0, always: total <= 0.5}
  shift_and_assignment_clash: {description: vacuous, initial: w == 0, transition: next(w) == 1, repeatedly: total < 0}
  feedback: {description: proved, initial: w == 0.5, transition: "next(w)[-1] == total / 7", always: abs(total - 3.5) <= 0.01}
  newest_escapes: {description: unknown warns=range-escape, initial: w == 0.5, transition: "next(w)[-1] == total / 5", always: total <= 8}
  assumption_on_one_slot: {description: violated k=1, assume: "w[-1] <= 0.1", always: total <= 1}
  assumption_fills_the_window: {description: proved, initial: w == 0, assume: "w[-1] <= 0.1", always: total <= 0.71}
  assumption_on_the_oldest_comes_late: {description: violated k=2, initial: w == 0, assume: "w[0] <= 0.1", always: total <= 0.71}
---
name: A window whose slots have different ranges
network: weights.onnx
state: {w: {inputs: ":", window: true, range: [0, [1, 2, 3]]}}
outputs: {total: 0}
properties:
  the_first_state_uses_each_range: {description: violated k=1, always: total <= 16.9}
  the_newest_may_be_large: {description: violated k=2, initial: w == 0, always: "w[-1] <= 2.5"}
  the_oldest_stays_small: {description: proved|unknown, initial: w == 0, always: "w[0] <= 1.5"}
---
name: Stacked frames, hidden
network: identity.onnx
state:
  frames: {shape: [3, 2], window: true, range: [[0, 10], [1, 20]]}
  single: {shape: [1], window: true, range: [0, 1]}
observe:
  spread: {inputs: 0, value: "frames[-1, 1] - frames[0, 1]"}
outputs: {y: 0}
initial: frames == [0, 10] and single == 0
properties:
  frames_slide_together: {description: proved, always: "next(frames)[1] == frames[2]"}
  falls_only_after_rising: {description: violated k=4, always: y >= -1}
  no_fall_in_three_states: {description: proved, always: y >= -1, horizon: 3}
  an_observation_has_a_name: {description: proved, always: abs(spread - y) <= 0.001}
  next_of_an_observation: {description: violated k=2, always: next(spread) <= spread + 5}
  a_window_of_one_is_free: {description: violated k=2, always: single <= 0.5}
  part_of_a_frame_assigned: {description: proved, transition: "next(frames)[-1, 1] == 10 + frames[-1, 0]", always: y <= 1.01}
  part_of_a_frame_free: {description: violated k=3, transition: "next(frames)[-1, 1] == 10 + frames[-1, 0]", always: y <= 0.9}
---
name: Units, some of them negative
network: weights.onnx
other_inputs: -0.5
state: {v: {inputs: [2, 0], range: [0, 100], scale: [-0.01, 0.1], offset: [1, 0]}}
outputs: {rate: {index: 0, scale: -2, offset: 1}, both: {index: [0, 1], scale: [1, 0]}}
properties:
  highest: {description: proved, always: rate <= 3.001}
  highest_is_reached: {description: violated k=1, always: rate <= 2.999}
  lowest: {description: proved, always: rate >= -25.001}
  lowest_is_reached: {description: violated k=1, always: rate >= -24.999}
  scale_of_zero: {description: proved, always: "both[1] == 0"}
---
name: Two variables that swap
network: toy.onnx
state:
  a: {inputs: 0, range: [0, 9]}
  b: {inputs: 1, range: [0, 9]}
initial: a == 1 and b == 2
properties:
  assignments_are_simultaneous: {description: proved, transition: next(a) == b and next(b) == a, always: abs(a + b - 3) <= 0.01}
  as_one_list: {description: violated k=2 loop=0, transition: "next([a, b]) == [b, a]", repeatedly: a >= 3}
  one_uses_the_others_next: {description: violated k=2, transition: [next(a) == next(b) + 1, next(b) == 5], never: a >= 6}
  each_uses_the_others_next: {description: proved, transition: [next(a) == next(b), next(b) == next(a)], always: a <= b + 0.01}
  a_list_escapes: {description: unknown warns=range-escape, transition: "[next(a), next(b)] == [a + b, b]", always: a <= 9}
  a_free_choice_escapes: {description: unknown warns=range-escape, transition: next(a) == next(b) + 1, always: a <= 9}
  an_escape_assumed_away: {description: proved, assume: b <= 8, transition: next(a) == next(b) + 1, always: a >= 0.5}
---
name: Executions that only a solver can tell are over
network: weights.onnx
state:
  w: {inputs: ":", range: [0, 1]}
  x: {range: [0, 100]}
outputs: {y: 0}
properties:
  no_start: {description: vacuous, initial: "max(w) + min(w) >= 1.2 and sum(w) <= 1.1", repeatedly: x >= 50}
  every_episode_ends: {description: proved, initial: "w[0] + w[1] <= 0.9 and x == 0", transition: ["next(w) == w", "next(x) == min(x + 1.5 - w[0] - w[1], 99)"], terminal: 3 <= x <= 5, always: x <= 60}
