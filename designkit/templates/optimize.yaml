# The most yield, with the impurity at most 0.5. Replace these with your own.
factors:
  temperature: {low: 60, high: 120, step: 1, unit: C}
  time:        {low: 5, high: 60, step: 1, unit: min}
  catalyst:    {low: 0.5, high: 3, step: 0.05, unit: mol%}

responses:
  yield:    {goal: maximize, range: [0, 100], unit: "%"}   # or goal: minimize, or target: 80
  impurity: {at_most: 0.5, range: [0, 100], unit: "%"}     # or at_least; a second goal gives a trade-off

seed: 1

generate-lhd: {runs: 12, method: maxpro}   # about 4 runs per factor; `make next` then seeks the goal
loop: {criterion: ei, budget: 30}
