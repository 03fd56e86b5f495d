# A cheap code and a costly one, from Hwang's Example 3.2: run --function hwang
factors:
  x1: [0, 1]
  x2: [0, 1]
  x3: [0, 1]
responses:
  y: {noise: none}
seed: 1
generate-lhd: {runs: 40, nested: 12}
anls: {levels: [8, 8, 4], nested-levels: [2, 2, 2]}
