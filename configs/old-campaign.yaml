# A new campaign that learns from an old one, whose runs are in sample_data/branin.csv. Try it with --function branin.
factors:
  x1: [-5, 10]
  x2: [0, 15]
responses:
  y: {goal: minimize}
sources:              # predictions are for the last
  last_year: {sheet: branin.csv}
  this_year: {}
seed: 1
