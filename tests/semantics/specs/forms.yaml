name: An integer counter that wraps after 3
network: identity.onnx
state: {x: {inputs: 0, range: [0, 9], integer: true}}
outputs: {y: 0}
initial: x == 0
transition: next(x) == (0 if x >= 3 else x + 1)
properties:
  always_holds: {description: proved, always: y <= 3}
  strict_on_integers: {description: proved, always: x < 4}
  never_between: {description: proved, never: 0 < x < 1}
  unequal: {description: proved, always: x != 5}
  equal_at_last: {description: violated k=4, never: y == 3}
  always_true: {description: proved, always: true}
  always_false: {description: violated k=1, always: false}
  never_false: {description: proved, never: false}
  eventually_true: {description: proved, eventually: true}
  eventually_false: {description: violated k=4 loop=0, eventually: false}
  repeatedly_false: {description: violated k=4 loop=0, repeatedly: false}
  within_one_is_the_first_state: {description: proved, eventually: x == 0, within: 1}
  within_one_fails_at_once: {description: violated k=1, eventually: x == 1, within: 1}
  within_just_enough: {description: proved, eventually: x == 3, within: 4}
  within_one_short: {description: violated k=3, eventually: x == 3, within: 3}
  repeatedly_within_the_period: {description: proved, repeatedly: x == 0, within: 4}
  repeatedly_within_less: {description: violated k=4, repeatedly: x == 0, within: 3}
  horizon_cuts_the_wait: {description: proved, repeatedly: x == 0, within: 3, horizon: 3}
  horizon_holds_the_wait: {description: violated k=4, repeatedly: x == 0, within: 3, horizon: 4}
  repeatedly_within_one_is_always: {description: violated k=3, repeatedly: x <= 1, within: 1}
  trigger_answers_itself: {description: proved, whenever: x == 2, eventually: x == 2, within: 1}
  answer_round_the_loop: {description: proved, whenever: x == 2, eventually: x == 1}
  answer_round_the_loop_in_time: {description: proved, whenever: x == 2, eventually: x == 1, within: 4}
  answer_round_the_loop_late: {description: violated k=5, whenever: x == 2, eventually: x == 1, within: 3}
  late_answer_past_the_horizon: {description: proved, whenever: x == 2, eventually: x == 1, within: 3, horizon: 4}
  late_answer_at_the_horizon: {description: violated k=5, whenever: x == 2, eventually: x == 1, within: 3, horizon: 5}
  no_answer: {description: violated k=4 loop=0, whenever: x == 2, eventually: x == 7}
  no_trigger: {description: proved warns=trigger-unreachable, whenever: x == 8, eventually: x == 7}
  step_holds: {description: proved, always: next(x) != x}
  step_fails: {description: violated k=5, always: next(y) > y}
  never_step: {description: violated k=5, never: next(x) == 0}
  step_past_the_horizon: {description: proved, always: next(x) > x, horizon: 4}
  step_at_the_horizon: {description: violated k=5, always: next(x) > x, horizon: 5}
  long_wait: {description: violated k=60, eventually: x == 7, within: 60}
  huge_horizon: {description: proved, always: x <= 3, horizon: 100000}
---
name: Episodes that end
network: identity.onnx
state: {x: {inputs: 0, range: [0, 9], integer: true}}
outputs: {y: 0}
initial: x == 0
transition: next(x) == x + 1
terminal: x >= 3
properties:
  ends_before_leaving_the_range: {description: proved, always: x <= 3}
  the_last_state_counts: {description: violated k=4, always: x <= 2}
  goal_in_the_last_state: {description: proved, eventually: x == 3}
  goal_after_the_end: {description: violated k=4, eventually: x == 4}
  ends_while_waiting_within: {description: violated k=4, eventually: x == 4, within: 9}
  deadline_before_the_end: {description: violated k=2, eventually: x == 4, within: 2}
  ends_at_once: {description: violated k=1, eventually: x == 1, terminal: true}
  trigger_in_the_last_state: {description: violated k=4, whenever: x == 3, eventually: x == 0}
  trigger_and_answer_in_the_last_state: {description: proved, whenever: x == 3, eventually: x >= 3}
  answered_before_the_end: {description: proved, whenever: x == 1, eventually: x == 2}
  trigger_left_waiting_within: {description: violated k=4, whenever: x == 2, eventually: x == 0, within: 5}
  end_past_the_horizon: {description: proved, whenever: x == 3, eventually: x == 0, within: 3, horizon: 3}
  end_at_the_horizon: {description: violated k=4, whenever: x == 3, eventually: x == 0, within: 3, horizon: 4}
  repeatedly_ignores_an_end: {description: proved|vacuous, repeatedly: x == 0, within: 4}
  repeatedly_before_the_end: {description: violated k=4, repeatedly: x == 0, within: 3}
  no_endless_execution: {description: proved|vacuous, repeatedly: x == 8}
  no_step_from_the_end: {description: proved, always: next(x) <= 3}
  own_terminal_replaces: {description: violated k=5, always: x <= 3, terminal: x >= 5}
  terminal_on_an_output: {description: proved, always: x <= 2, terminal: y >= 1.5}
  without_an_end_it_escapes: {description: unknown warns=range-escape, always: x <= 9, terminal: false}
---
name: A free walk
network: identity.onnx
state: {x: {inputs: 0, range: [-3, 3], integer: true}}
outputs: {y: 0}
initial: x == 0
transition: abs(next(x) - x) <= 1
properties:
  the_range_holds_the_environment: {description: proved, always: abs(x) <= 3}
  reaches_the_edge: {description: violated k=4, never: y <= -3}
  may_rest: {description: violated k=1 loop=0, eventually: x != 0}
  must_move: {description: proved, transition: next(x) != x, eventually: x != 0}
  may_swing: {description: violated k=2 loop=0, transition: next(x) != x, eventually: abs(x) >= 2}
  may_stay_away: {description: violated k=3 loop=1, transition: next(x) != x, repeatedly: x == 0}
  odd_every_other_step: {description: proved, transition: next(x) != x, repeatedly: abs(x) == 1 or abs(x) == 3, within: 2}
  a_terminal_state_is_no_loop: {description: proved, transition: next(x) >= x, assume: x <= 1, terminal: x == 1, repeatedly: x == 0}
  trigger_before_the_loop: {description: violated k=2 loop=1, whenever: x == 0, eventually: x == 3, transition: next(x) != 0}
  assumption_blocks_the_way: {description: proved, assume: x != 2, always: x <= 1}
  assumption_on_an_output: {description: proved, assume: y <= 1.5, always: x <= 1}
  a_dead_end_still_violates: {description: violated k=4, transition: next(x) > x, always: x < 3}
  a_dead_end_is_no_terminal: {description: vacuous, transition: next(x) > x, eventually: x == -1}
  too_short_to_wait: {description: vacuous, transition: next(x) > x, eventually: x == -1, within: 5}
  just_long_enough: {description: violated k=4, transition: next(x) > x, eventually: x == -1, within: 4}
  no_start: {description: vacuous, initial: x == 1, always: false}
  no_whole_start: {description: vacuous, assume: 0.2 <= x + 0.5 <= 0.4, always: false}
  no_start_by_the_network: {description: vacuous, assume: y > 0, eventually: false}
  no_step_at_all: {description: proved, transition: false, always: x == 0}
  no_step_to_test: {description: vacuous|proved, transition: false, always: next(x) == 9}
  start_outside_the_range: {description: vacuous, initial: x == 7, never: true}
