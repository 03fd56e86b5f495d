# Wang et al., Example 1: an inner simulator with two outputs. run --function wang-1
factors:
  x1: [0, 1]
  x2: [0, 1]
responses: [h1, h2]
seed: 1
generate-lhd: {runs: 20}
