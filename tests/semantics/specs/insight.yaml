name: Searches and sweeps
network: identity.onnx
parameters: {p: 0}
state: {x: {inputs: 0, range: [-5, 5]}}
outputs: {y: 0}
properties:
  upper_end_proved: {description: proved tips=5, always: y <= p, search: {parameter: p, between: [0, 100], precision: 0.01}}
  lower_end_proved: {description: proved tips=-5, always: y > p, search: {parameter: p, between: [0, -100], precision: 0.01}}
  bound_on_an_input: {description: proved tips=1.5, assume: abs(x) <= p, always: 2 * y < 3, search: {parameter: p, between: [0, 5], precision: 0.001}}
  fine_precision: {description: proved tips=1.5, assume: abs(x) <= p, always: 2 * y < 3, search: {parameter: p, between: [0, 5], precision: 1e-7}}
  coarse_precision: {description: proved tips=5, always: y <= p, search: {parameter: p, between: [0, 100], precision: 1000}}
  not_linear_in_the_parameter: {description: proved tips=2.2360680, always: y < p ** 2, search: {parameter: p, between: [0, 9], precision: 0.001}}
  not_monotone: {description: proved, assume: x == 0, always: sin(p) > y, search: {parameter: p, between: [1, 17], precision: 0.01}}
  both_ends_proved: {description: proved warns=no-tipping-point, always: y <= p, search: {parameter: p, between: [6, 9], precision: 0.1}}
  both_ends_violated: {description: violated warns=no-tipping-point, always: y <= p, search: {parameter: p, between: [1, 2], precision: 0.1}}
  a_vacuous_probe: {description: unknown, assume: x >= p, always: y > 0, search: {parameter: p, between: [-1, 9], precision: 0.1}}
  in_a_step: {description: proved tips=1.5, initial: x == 0, transition: next(x) == y / 2 + p, always: x <= 3, search: {parameter: p, between: [0, 2], precision: 0.05}}
  of_liveness: {description: proved tips=2, transition: next(x) == y / 2 + 1, repeatedly: x >= p, search: {parameter: p, between: [0, 3.3], precision: 0.1}}
  of_a_deadline: {description: proved tips=4.5, initial: x == 0, transition: "next(x) == min(y + 1, 5)", eventually: x >= 3.5, within: p, search: {parameter: p, between: [1, 12], precision: 1}}
  sweep_all_proved: {description: proved, always: y <= p, sweep: {parameter: p, from: 5, to: 6, step: 0.5}}
  sweep_last_violated: {description: violated sweep=ppv, always: y >= p, sweep: {parameter: p, from: -5.2, to: -4.8, step: 0.2}}
  sweep_one_vacuous: {description: vacuous sweep=ppo, assume: x >= p, always: y > 0, sweep: {parameter: p, from: 2, to: 6, step: 2}}
  sweep_violated_beats_vacuous: {description: violated sweep=opv, assume: x >= p, always: y > 0, sweep: {parameter: p, from: 6, to: -2, step: -4}}
  sweep_unknown_beats_vacuous: {description: unknown sweep=puo, initial: x == p / 2 and p <= 3, transition: next(x) == 2 * y, always: y >= 0, sweep: {parameter: p, from: 0, to: 6, step: 3}}
  sweep_a_deadline: {description: violated sweep=vvpp, initial: x == 0, transition: "next(x) == min(y + 1, 5)", eventually: x >= 1.5, within: p, sweep: {parameter: p, from: 1, to: 4, step: 1}}
  sweep_a_horizon: {description: violated sweep=ppv, initial: x == 0, transition: "next(x) == min(y + 1, 5)", always: x <= 1.5, horizon: p, sweep: {parameter: p, from: 1, to: 3, step: 1}}
---
name: A search of a range
network: identity.onnx
parameters: {radius: 1}
state: {x: {inputs: 0, range: [-radius, radius], scale: 2}}
outputs: {y: 0}
properties:
  largest_box: {description: proved tips=3.5, always: y < 7, search: {parameter: radius, between: [0, 10], precision: 0.01}}
---
name: Abstraction and lemmas. The output is a + 2 b0 + 4 b1
network: weights.onnx
state:
  a: {inputs: 0, range: [0, 1]}
  b: {inputs: "1:", range: [0, 1]}
outputs: {total: 0}
properties:
  held: {description: proved abstraction=held, assume: a == 0 and b == 0, abstract: a, always: total <= 1.5}
  spurious: {description: proved abstraction=spurious, assume: a == 0 and b == 0, abstract: b, always: total <= 1.5}
  one_element_held: {description: proved abstraction=held, assume: a == 0 and b == 0, abstract: "b[0]", always: total <= 2.5}
  one_element_spurious: {description: proved abstraction=spurious, assume: a == 0 and b == 0, abstract: "b[1]", always: total <= 2.5}
  real_counterexample: {description: violated abstraction=violated, assume: b == 0, abstract: a, always: total <= 0.5}
  a_shared_conjunct_goes_whole: {description: proved abstraction=spurious, assume: a + sum(b) <= 0.1, abstract: a, always: total <= 1.5}
  vacuity_is_the_full_systems: {description: vacuous, assume: a >= 2, abstract: a, always: total <= 8}
  escape_is_the_full_systems: {description: unknown warns=range-escape, transition: next(a) == a + 0.6, abstract: a, always: total <= 8}
  spurious_lasso: {description: proved abstraction=spurious, transition: next(a) == 1, abstract: a, repeatedly: total >= 0.5}
  lemma_is_no_assumption: {description: violated k=1, lemmas: b == 0, always: total <= 1.5}
  false_lemma_beside_a_proof: {description: proved warns=lemma-unproved, assume: b == 0, lemmas: a <= 0.5, always: total <= 1.5}
  lemmas_do_not_prove_each_other: {description: violated k=1, lemmas: [a <= 0.5, a <= 0.5], always: a <= 0.6}
  lemma_false_past_the_horizon: {description: proved, initial: a == 0, transition: "next(a) == min(a + 0.25, 1)", lemmas: a <= 0.3, always: a <= 0.4, horizon: 2}
  lemma_hides_no_escape: {description: unknown warns=range-escape, initial: a == 0, transition: next(a) == a + 0.4, lemmas: a <= 0.9, always: a <= 0.95}
  lemma_on_a_boundary_gives_no_margin: {description: violated, initial: a == 0, transition: "next(a) == min(a + 0.00002, 0.00005)", lemmas: a <= 0, always: 1000 * a <= 0.045}
  relational_lemma: {description: proved, initial: "a == b[0]", assume: 0 <= a <= 1, transition: ["next(a) == a + (next(b)[0] - b[0])"], lemmas: "abs(a - b[0]) <= 0.01", never: "a >= 0.9 and b[0] <= 0.1"}
