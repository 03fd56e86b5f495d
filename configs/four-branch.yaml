# The four-branch series system, for --function four-branch. It fails with a chance of 0.004457.
factors:
  x1: {distribution: normal, mean: 0, sd: 1}
  x2: {distribution: normal, mean: 0, sd: 1}
responses:
  margin: {at_least: 0}
seed: 1
