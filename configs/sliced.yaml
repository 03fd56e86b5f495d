# Runs to be shared between three simulators, with generate-lhd or sliced-u
factors:
  x1: [0, 1]
  x2: [0, 1]
seed: 1
generate-lhd: {runs: 18, slices: 3}
sliced-u: {runs: 18, slices: 3, optimize: true}
