# The plain loop on Branin's function: run --function branin
factors:
  x1: [-5, 10]
  x2: [0, 15]
responses: [y]
seed: 1
generate-lhd: {runs: 12}
